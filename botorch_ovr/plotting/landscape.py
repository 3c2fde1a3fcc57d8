"""Functions of one or two inputs."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import InputDataError
from botorch.models.model import Model
from matplotlib.axes import Axes

from botorch_ovr._torch_state import isolated
from botorch_ovr.goal.objective import read_objective
from botorch_ovr.plotting.canvas import CHOICE, DATA, MODEL, array
from botorch_ovr.plotting.plane import Plane
from botorch_ovr.posterior.coding import check_coding
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.posterior.marginals import Marginals
from botorch_ovr.posterior.snapshot import reference_tensor
from botorch_ovr.space.search_space import SearchSpace

_SCORED_AT_ONCE = 256
_LOG_RANGE = 12


@isolated
@torch.no_grad()
def plot_posterior(
    model: Model,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    along: Sequence[str] | None = None,
    at: Any = None,
    optima: Any = None,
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
        space: A `SearchSpace`, in place of `bounds`. A named one gives the axes their names, scales
            and labels. The picture covers its box, also where constraints rule points out.
        along: The names of one or two inputs to draw a slice along.
        at: The point that this slice goes through, such as the recommendation.
        optima: `M x d` points to mark, such as those of `sample_optima`.
        show: `"std"` draws σ in place of the mean.
        posterior_transform: Turns several outputs into one weighted sum.
        names: The names of the d inputs.
        ax: Where to draw.
    """
    if show not in ("mean", "std"):
        raise InputDataError(f"show is {show!r}. Pass 'mean' or 'std'.")
    check_coding(model, space)
    plane = Plane(bounds, space, along, at, names)
    gp = LatentGP(model, plane.bounds)
    objective = read_objective(gp, posterior_transform, maximize=True)
    optima = None if optima is None else plane.read("optima", optima)
    plane.open(ax)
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
        plane.band(low, high, "±2σ", MODEL)
    if plane.is_line and show == "mean" and values is not None:
        observed = array(values * objective.weights + objective.offset)
        (x,) = plane.place(gp.train_X)
        plane.ax.plot(x, observed, "o", color=DATA, ms=5, label="data")
    else:
        plane.mark(gp.train_X, "data", marker="o", color=DATA, mec="white", ms=6)
    if optima is not None:
        plane.mark_optima(optima)
    plane.ax.legend(fontsize="small")
    return plane.ax


@isolated
@torch.no_grad()
def plot_acquisition(
    acquisition: AcquisitionFunction,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    along: Sequence[str] | None = None,
    at: Any = None,
    names: Iterable[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the value of observing one point, the best point of the grid, and the optima.

    Args:
        acquisition: Any BoTorch acquisition function.
        bounds: As for `plot_posterior`.
        space: Likewise.
        along: Likewise.
        at: Likewise.
        names: The names of the d inputs.
        ax: Where to draw.
    """
    if not isinstance(acquisition, AcquisitionFunction):
        raise InputDataError(
            f"acquisition is a {type(acquisition).__name__}. Pass one such as OVR(model, bounds)."
        )
    check_coding(acquisition.model, space)
    plane = Plane(bounds, space, along, at, names)
    plane.open(ax)
    X = plane.points.to(reference_tensor(acquisition.model, plane.points))
    values = torch.cat([acquisition(rows.unsqueeze(1)) for rows in X.split(_SCORED_AT_ONCE)])
    # A logarithmic value falls so far near the data that its peaks would not show.
    if getattr(acquisition, "_log", False):
        values = values.clamp_min(values.max() - _LOG_RANGE)
    plane.draw(values, type(acquisition).__name__, CHOICE, "Greens")
    if (optima := getattr(acquisition, "optimal_inputs", None)) is not None:
        plane.mark_optima(optima.reshape(-1, X.shape[1]))
    best = [x.item() for x in plane.place(X[values.argmax()].unsqueeze(0))]
    position = [*best, values.max().item()][:2]
    plane.ax.plot(*position, "*", color="gold", mec=DATA, ms=14, clip_on=False, label="best query")
    plane.ax.legend(fontsize="small")
    return plane.ax
