"""BoTorch's gradient-based optimisers, run on the free inputs of a region scaled to [0, 1].

Their tolerances are absolute, so in the user's units the result would depend on those units.
"""

import warnings
from collections.abc import Callable
from functools import partial

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.exceptions import CandidateGenerationError
from botorch.optim import optimize_acqf, optimize_acqf_mixed_alternating
from botorch.optim.optimize_mixed import MAX_DISCRETE_VALUES
from torch import Tensor

from botorch_ovr.space.constraints import NonlinearConstraint
from botorch_ovr.space.region import Region

_MAX_ITERATIONS = 200


class Scored(AcquisitionFunction):
    """A function `n x d -> n`, in the form that BoTorch's optimisers take."""

    def __init__(self, function: Callable[[Tensor], Tensor]) -> None:
        super().__init__(model=None)
        self._function = function

    def forward(self, X: Tensor) -> Tensor:
        return self._function(X.reshape(-1, X.shape[-1])).reshape(X.shape[:-2] or (1,))


class UnitCube:
    """Maximises `score` (`n x d -> n`). Each method returns feasible points, perhaps none."""

    def __init__(self, score: Callable[[Tensor], Tensor], region: Region) -> None:
        self._region = region
        self._free = (region.width > 0).nonzero().flatten()
        self._embedding = torch.diag(region.unit)[self._free]
        self._scored = Scored(lambda U: score(self._to_region(U)))
        self._bounds = region.bounds.new_tensor([[0.0], [1.0]]).repeat(1, len(self._free))

    def climb(self, starts: Tensor) -> Tensor:
        """From feasible `r x d` starts of a continuous region."""
        nonlinear = self._region.constraints.nonlinear
        try:
            ends, _ = optimize_acqf(
                self._scored,
                self._bounds,
                q=1,
                num_restarts=len(starts),
                batch_initial_conditions=self._to_cube(starts).unsqueeze(1),
                options={"maxiter": _MAX_ITERATIONS},
                inequality_constraints=self._linear(equality=False),
                equality_constraints=self._linear(equality=True),
                nonlinear_inequality_constraints=[
                    (partial(self._slack, constraint), True) for constraint in nonlinear
                ]
                or None,
                return_best_only=False,
                retry_on_optimization_warning=False,
            )
        except CandidateGenerationError:
            return starts[:0]
        return self._region.admit(self._to_region(ends.detach().squeeze(1)))

    def alternate(self) -> Tensor:
        """From BoTorch's own starts, in a mixed region without constraints."""
        region, column = self._region, {j: i for i, j in enumerate(self._free.tolist())}
        levels = {j: ((v - v[0]) / (v[-1] - v[0])).tolist() for j, v in region.levels.items()}
        with warnings.catch_warnings():
            # A line search that stalls still gives its best point, and the user has no remedy.
            warnings.filterwarnings("ignore", "Optimization failed", RuntimeWarning)
            end, _ = optimize_acqf_mixed_alternating(
                self._scored,
                self._bounds,
                discrete_dims={
                    column[j]: v for j, v in levels.items() if j not in region.unordered
                },
                cat_dims={column[j]: v for j, v in levels.items() if j in region.unordered},
                options={
                    "initialization_strategy": "random",
                    "num_spray_points": 0,
                    # BoTorch relaxes longer ranges, and rejects these options if it relaxes all.
                    "max_discrete_values": max(MAX_DISCRETE_VALUES, min(map(len, levels.values()))),
                },
                raw_samples=512,
                num_restarts=8,
            )
        return region.admit(self._to_region(end.detach()))

    def _to_region(self, U: Tensor) -> Tensor:
        return self._region.bounds[0] + U @ self._embedding

    def _to_cube(self, X: Tensor) -> Tensor:
        return self._region.to_unit(X)[:, self._free].clamp(0, 1)

    def _slack(self, constraint: NonlinearConstraint, u: Tensor) -> Tensor:
        # Adding 0 · u gives a gradient to a constraint that has none, which BoTorch insists on.
        return constraint(self._to_region(u.unsqueeze(0)))[0] + 0 * u.sum()

    def _linear(self, *, equality: bool) -> list[tuple[Tensor, Tensor, float]] | None:
        constraints = self._region.constraints
        matrix = constraints.matrix @ self._embedding.T
        offset = constraints.offset - constraints.matrix @ self._region.bounds[0]
        rows = (constraints.equal_rows == equality) & matrix.any(-1)
        pairs = zip(matrix[rows], offset[rows].tolist(), strict=True)
        return [(row.nonzero().flatten(), row[row != 0], rhs) for row, rhs in pairs] or None
