"""The state of a run: its data, and whether the design or the model chooses next."""

from functools import partial
from typing import Any

import torch
from torch import Tensor

from botorch_ovr._seeding import draw_seed, seeded, step_seed
from botorch_ovr.loop.regret import sample_regret
from botorch_ovr.loop.result import Result
from botorch_ovr.loop.stopping import StoppingRule
from botorch_ovr.model.observations import Observations
from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.space.search_space import in_space_dtype, region_of
from botorch_ovr.step.design import design_points
from botorch_ovr.step.stepper import Stepper


class Run:
    def __init__(
        self,
        stepper: Stepper,
        data: Observations,
        noise: float | None,
        design_size: int,
        seed: int | None,
        rule: StoppingRule,
    ) -> None:
        self._stepper, self._noise, self._design_size = stepper, noise, design_size
        # One seed also without the user's, so that all design points come from one sequence.
        self._seed = draw_seed() if seed is None else seed
        self._rule = rule
        self._errors: dict[int, BaseException] = {}
        self.data = self._observations(data.X, data.Y)

    def next_points(self, count: int, in_flight: list[Tensor]) -> Tensor:
        """Up to `count` points, in the dtype of the space."""
        data, region = self.data, region_of(self._stepper.space)
        points = data.X[:0]
        pending = torch.cat([points, *(x.to(points) for x in in_flight)])
        missing = self._design_size - len(data.successes) - len(pending)
        informed = data.has_every_outcome
        try:
            if missing > 0 or not informed:
                size = min(count, missing) if informed else count
                with seeded(self._seed):
                    points = design_points(region, size, torch.cat([data.X, pending]))
        except SpaceExhaustedError:
            if not informed:
                raise
        try:
            if len(points) < count and informed:
                with seeded(step_seed(self._seed, len(data) + len(pending))):
                    more = self._stepper.propose(
                        data, torch.cat([pending, points]), count - len(points)
                    )
                points = torch.cat([points, more.to(points)])
        except SpaceExhaustedError:
            if len(points) == 0:
                raise
        return in_space_dtype(self._stepper.space, points)

    def record(self, X: Tensor, Y: Tensor, error: BaseException | None) -> None:
        data = self.data
        if error is not None:
            self._errors[len(data)] = error
        X, Y = torch.cat([data.X, X.to(data.X)]), torch.cat([data.Y, Y.to(data.Y)])
        self.data = self._observations(X, Y)

    def result(self) -> Result:
        return Result(self.data, self._errors, self._stepper, self._rule)

    def may_stop(self) -> bool:
        """Record the regret, if that is asked for, from the end of the design on."""
        if not self._rule.active or len(self.data.successes) < max(self._design_size, 2):
            return False
        result, stepper = self.result(), self._stepper
        options: dict[str, Any] = {"space": stepper.space, "maximize": result.maximize}
        sample = partial(sample_regret, result.model, None, x=result.best_x, **options)
        # Another stream than the steps', so that tracking does not change the run.
        with seeded(step_seed(self._seed ^ 1, len(self.data))):
            self._rule.update(self.data, self._design_size, sample)
        return self._rule.met

    def summary(self) -> dict[str, str]:
        aims, failed, best = self._stepper.aims, len(self.data.failed_X), {}
        Y = self.data.Y[aims.within_limits(self.data.Y)]
        for j in aims.objectives if len(Y) else ():
            name = "best" if len(aims.objectives) == 1 else f"best {j}"
            best[name] = f"{Y[:, j].max() if aims.maximize[j] else Y[:, j].min():.6g}"
        return best | ({"failed": str(failed)} if failed else {})

    def _observations(self, X: Tensor, Y: Tensor) -> Observations:
        return Observations(X, Y, None if self._noise is None else torch.full_like(Y, self._noise))
