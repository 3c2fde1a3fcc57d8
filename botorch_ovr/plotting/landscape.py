"""Functions of one or two inputs."""

from collections.abc import Iterable
from typing import Any, Literal

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import InputDataError
from botorch.models.model import Model
from matplotlib.axes import Axes
from torch import Tensor

from botorch_ovr._arguments import as_points
from botorch_ovr.plotting.canvas import CHOICE, DATA, MODEL, OPTIMA, array, axes_or_new, input_names
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.posterior.marginals import Marginals
from botorch_ovr.posterior.objective import read_objective
from botorch_ovr.posterior.snapshot import reference_tensor
from botorch_ovr.space.parsing import parse_bounds

_GRID_SIZES = {1: 400, 2: 64}
_SCORED_AT_ONCE = 256
_LOG_RANGE = 12


class _Plane:
    """A grid over the one or two inputs whose bounds differ, drawn on one axes."""

    def __init__(self, bounds: Any, names: Iterable[str] | None, ax: Axes | None) -> None:
        self.bounds = parse_bounds(bounds).double()
        self.free = (self.bounds[1] > self.bounds[0]).nonzero().flatten().tolist()
        if len(self.free) not in _GRID_SIZES:
            raise InputDataError(
                f"bounds leaves {len(self.free)} inputs free, and a picture can show 1 or 2. Fix "
                "the others with equal lower and upper bounds, or use plot_optima."
            )
        labels = input_names(names, self.bounds.shape[1])
        shares = torch.linspace(0, 1, _GRID_SIZES[len(self.free)]).to(self.bounds)
        self.ticks = [torch.lerp(self.bounds[0, j], self.bounds[1, j], shares) for j in self.free]
        grid = torch.cartesian_prod(*self.ticks).view(-1, len(self.free))
        self.points = self.bounds[0].repeat(len(grid), 1)
        self.points[:, self.free] = grid
        self.ax = axes_or_new(ax)
        self.ax.set(**{f"{axis}label": labels[j] for axis, j in zip("xy", self.free, strict=False)})

    @property
    def is_line(self) -> bool:
        return len(self.free) == 1

    def draw(self, values: Tensor, label: str, colour: str, colormap: str) -> None:
        ticks = [array(t) for t in self.ticks]
        if self.is_line:
            self.ax.plot(ticks[0], array(values), color=colour, label=label)
            self.ax.set_xlim(ticks[0][0], ticks[0][-1])
            return
        table = array(values).reshape(len(ticks[0]), -1).T
        filled = self.ax.contourf(*ticks, table, levels=14, cmap=colormap)
        self.ax.figure.colorbar(filled, ax=self.ax, label=label)
        self.ax.set(xlim=ticks[0][[0, -1]], ylim=ticks[1][[0, -1]])

    def mark(self, X: Tensor, label: str, **style: Any) -> None:
        """On a line, the points go along the bottom."""
        x = array(X[:, self.free]).T
        if self.is_line:
            bottom = self.ax.get_xaxis_transform()
            self.ax.plot(x[0], 0 * x[0] + 0.04, label=label, transform=bottom, ls="", **style)
        else:
            self.ax.plot(*x, label=label, ls="", **style)

    def mark_optima(self, optima: Tensor) -> None:
        shape = {"marker": "|", "ms": 12} if self.is_line else {"marker": "o", "ms": 4, "mew": 0}
        self.mark(optima, "sampled optima", color=OPTIMA, alpha=0.6, **shape)


@torch.no_grad()
def plot_posterior(
    model: Model,
    bounds: Any,
    *,
    optima: Tensor | None = None,
    show: Literal["mean", "std"] = "mean",
    posterior_transform: PosteriorTransform | None = None,
    names: Iterable[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the posterior and the data: a line with a band of 2σ, or a map.

    Args:
        model: A fitted model with a Gaussian posterior.
        bounds: `2 x d`. For a slice of more than two inputs, give the others equal bounds. The
            data and the optima are then projected onto it.
        optima: `M x d` points to mark, such as those of `sample_optima`.
        show: `"std"` draws σ in place of the mean.
        posterior_transform: Turns several outputs into one weighted sum.
        names: The names of the d inputs.
        ax: Where to draw.
    """
    if show not in ("mean", "std"):
        raise InputDataError(f"show is {show!r}. Pass 'mean' or 'std'.")
    gp = LatentGP(model, parse_bounds(bounds))
    objective = read_objective(gp, posterior_transform, maximize=True)
    optima = None if optima is None else as_points("optima", optima, gp.dim)
    plane = _Plane(bounds, names, ax)
    X = plane.points.to(gp.like)
    means, roots = Marginals(gp, X[:1])(X)
    # Moving the latent mean by this raises the objective by one σ, members' disagreement included.
    direction = objective.direction
    variance = (direction @ roots).square().sum(-1).mean(0) + (means @ direction).var(0, False)
    step = variance.sqrt().unsqueeze(-1) * direction / direction.square().sum()
    low, middle, high = (objective.value(means.mean(0) + k * step) for k in (-2, 0, 2))

    if show == "std":
        plane.draw((high - low) / 4, "posterior σ", MODEL, "Greys")
    else:
        plane.draw(middle, "posterior mean", MODEL, "Blues")
    values = gp.train_Y
    if plane.is_line and show == "mean":
        x = array(plane.ticks[0])
        plane.ax.fill_between(
            x, array(low), array(high), color=MODEL, alpha=0.15, lw=0, label="±2σ"
        )
    if plane.is_line and show == "mean" and values is not None:
        observed = array(values * objective.weights + objective.offset)
        x = array(gp.train_X[:, plane.free[0]])
        plane.ax.plot(x, observed, "o", color=DATA, ms=5, label="data")
    else:
        plane.mark(gp.train_X, "data", marker="o", color=DATA, mec="white", ms=6)
    if optima is not None:
        plane.mark_optima(optima)
    plane.ax.legend(fontsize="small")
    return plane.ax


@torch.no_grad()
def plot_acquisition(
    acquisition: AcquisitionFunction,
    bounds: Any,
    *,
    names: Iterable[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the value of observing one point, the best point of the grid, and the optima.

    Args:
        acquisition: Any BoTorch acquisition function.
        bounds: As for `plot_posterior`.
        names: The names of the d inputs.
        ax: Where to draw.
    """
    if not isinstance(acquisition, AcquisitionFunction):
        raise InputDataError(
            f"acquisition is a {type(acquisition).__name__}. Pass one such as OVR(model, bounds)."
        )
    plane = _Plane(bounds, names, ax)
    X = plane.points.to(reference_tensor(acquisition.model, plane.points))
    values = torch.cat([acquisition(rows.unsqueeze(1)) for rows in X.split(_SCORED_AT_ONCE)])
    # A logarithmic value falls so far near the data that its peaks would not show.
    if getattr(acquisition, "_log", False):
        values = values.clamp_min(values.max() - _LOG_RANGE)
    plane.draw(values, type(acquisition).__name__, CHOICE, "Greens")
    if (optima := getattr(acquisition, "optimal_inputs", None)) is not None:
        plane.mark_optima(optima.reshape(-1, X.shape[1]))
    best = array(X[values.argmax(), plane.free]).tolist()
    position = [*best, values.max().item()][:2]
    plane.ax.plot(*position, "*", color="gold", mec=DATA, ms=14, clip_on=False, label="best query")
    plane.ax.legend(fontsize="small")
    return plane.ax
