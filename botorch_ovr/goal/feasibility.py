"""Constraints on the outcomes, as functions of a model's latent outputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import check_probability
from botorch_ovr._torch_state import callers_device
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.posterior.marginals import Marginals, even_normals

Constraints = Sequence[Callable[[Tensor], Tensor]]

_REGRESSION_SAMPLES = 128
_PROBES = 64
_POINTS_AT_ONCE = 1024
# The probability comes from samples, and a rarer violation would take too many.
_LEAST_TAIL = 0.001


@dataclass(frozen=True)
class OutcomeConstraints:
    """C functions of Y, each met where it is at most 0."""

    gp: LatentGP
    functions: Constraints

    def __call__(self, latent: Tensor) -> Tensor:
        """`... x m -> ... x C`."""
        Y = self.gp.to_y(latent).to(self.gp.user_like)
        # BoTorch passes samples x batch x q x m.
        Y = Y.reshape(-1, 1, 1, Y.shape[-1])
        columns = [_evaluate(i, function, Y) for i, function in enumerate(self.functions)]
        return torch.stack(columns, dim=-1).to(latent).view(*latent.shape[:-1], -1)

    def intervals(self) -> tuple[Tensor, Tensor] | None:
        """The least and the most Y of each output, if each constraint is a bound on one of them.

        That is read off their values across all that the prior allows.
        """
        like, m = self.gp.like, self.gp.num_outputs
        scattered = torch.arange(1.0, _PROBES * m + 1).to(like).sin().view(_PROBES, m)
        sizes = torch.logspace(-1, 2, _PROBES).to(like).unsqueeze(-1)
        latent = torch.cat([like.new_zeros(1, m), torch.eye(m).to(like), scattered * sizes])
        try:
            Y, values = self.gp.to_y(latent), self(latent)
        except InputDataError:
            return None
        steps, rises = Y - Y[0], values - values[0]
        slopes = rises[1 : m + 1] / steps[1:].diagonal().unsqueeze(-1)
        rounding = 100 * torch.finfo(self.gp.user_like.dtype).eps * (Y.abs() @ slopes.abs())
        errors = (steps @ slopes - rises).abs() - 1e-4 * rises.abs() - rounding
        if ((slopes != 0).sum(0) != 1).any() or not (errors <= 0).all():
            return None
        bounds = Y[0].unsqueeze(-1) - values[0] / slopes
        return (
            bounds.where(slopes < 0, -torch.inf).amax(-1),
            bounds.where(slopes > 0, torch.inf).amin(-1),
        )

    def linearize(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """Each constraint's regression on the outputs, under the posterior at `n x d` points.

        Returns:
            Its slopes (`n x C x m`), and the probability that it is violated (`E x n x C`). Both
            are exact for a constraint that is linear in the latent outputs.
        """
        marginals = Marginals(self.gp, X[:1])
        normals = even_normals(_REGRESSION_SAMPLES, self.gp)
        slopes, risks = [], []
        for points in X.split(_POINTS_AT_ONCE):
            mean, root = marginals(points)
            values = self(mean.unsqueeze(-2) + normals @ root.mT)
            std, centre = torch.std_mean(values, dim=-2, correction=0)
            whitened = (values - centre.unsqueeze(-2)).mT @ normals / len(normals)
            whitened = whitened.where(whitened.abs() > 1e-9 * std.unsqueeze(-1), 0.0)
            slope = torch.linalg.solve_triangular(root, whitened, upper=False, left=False)
            slopes.append(slope.mean(0))
            risks.append(torch.special.ndtr(centre / std).nan_to_num(0.0))
        return torch.cat(slopes), torch.cat(risks, dim=1)


def read_constraints(gp: LatentGP, constraints: Any) -> OutcomeConstraints | None:
    if constraints is None:
        return None
    if not isinstance(constraints, list | tuple) or not all(map(callable, constraints)):
        raise InputDataError(
            "constraints is not a list of functions. Pass functions of the outputs that are at "
            "most 0 where feasible, such as [lambda Y: Y[..., 1] - 5]. Constraints on the inputs "
            "belong in a SearchSpace."
        )
    return OutcomeConstraints(gp, tuple(constraints)) if constraints else None


def check_feasible_probability(value: Any) -> float:
    probability = check_probability("feasible_probability", value)
    if not _LEAST_TAIL <= probability <= 1 - _LEAST_TAIL:
        raise InputDataError(
            f"feasible_probability is {value!r}. Pass {_LEAST_TAIL} to {1 - _LEAST_TAIL}."
        )
    return probability


def _evaluate(index: int, function: Callable[[Tensor], Tensor], Y: Tensor) -> Tensor:
    remedy = (
        f"It must map outputs of shape ... x {Y.shape[-1]} to numbers of shape ..., which are at "
        "most 0 where feasible."
    )
    try:
        with callers_device():
            values = function(Y.clone())
    except (IndexError, RuntimeError) as error:
        raise InputDataError(f"constraints[{index}] raised {error!r}. {remedy}") from error
    if not isinstance(values, Tensor) or not values.is_floating_point():
        kind = values.dtype if isinstance(values, Tensor) else type(values).__name__
        raise InputDataError(f"constraints[{index}] returned {kind}. {remedy}")
    if values.shape not in (Y.shape[:-1], (*Y.shape[:-1], 1)):
        raise InputDataError(
            f"constraints[{index}] turned shape {tuple(Y.shape)} into {tuple(values.shape)}. "
            + remedy
        )
    if not values.isfinite().all() and Y.isfinite().all():
        raise InputDataError(
            f"constraints[{index}] is NaN or infinite for some outputs that the model allows. "
            "Write it so that it is finite for all, as with Y - exp(b) in place of log(Y) - b."
        )
    return values.reshape(-1)
