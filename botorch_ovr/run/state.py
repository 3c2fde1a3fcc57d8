"""The state of a run: its data, and whether the design or the model chooses next."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor

from botorch_ovr._seeding import seeded, step_seed
from botorch_ovr.calls.problem import Form
from botorch_ovr.calls.regret import sample_regret
from botorch_ovr.model.observations import Observations
from botorch_ovr.run.evaluation import Evaluation
from botorch_ovr.run.result import Result, eligible
from botorch_ovr.run.stopping import StoppingRule
from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.space.search_space import in_space_dtype, region_of
from botorch_ovr.step.design import design_points
from botorch_ovr.step.stepper import Stepper


class Run:
    """
    Args:
        initial: The data that the user brought.
        earlier: What the run had evaluated when it was interrupted.
        names: Those of the outcomes, if the user keyed them by name.
        shared: The inputs that take one value in each batch.
    """

    def __init__(
        self,
        stepper: Stepper,
        initial: Observations,
        earlier: Sequence[Evaluation],
        noise: float | None,
        design_size: int,
        seed: int,
        rule: StoppingRule,
        form: Form,
        names: tuple[str, ...] | None,
        shared: Sequence[int] = (),
    ) -> None:
        self._form, self._names, self._shared = form, names, shared
        self._stepper, self._noise, self._design_size = stepper, noise, design_size
        self._seed, self._rule = seed, rule
        self._recorded: dict[Hashable, Evaluation] = dict(enumerate(earlier))
        self._brought = tuple(f"{label} of initial_X" for label in initial.labels or ())
        self._first, self._data = len(initial), self._observations(initial.X, initial.Y)

    def record(self, key: Hashable, evaluation: Evaluation) -> None:
        self._recorded[key] = evaluation

    @property
    def evaluations(self) -> list[Evaluation]:
        """Those that count toward the budget."""
        return list(self._recorded.values())

    @property
    def data(self) -> Observations:
        data = self._data
        if new := self.evaluations[len(data) - self._first :]:
            X = torch.cat([data.X, data.X.new_tensor([evaluation.x for evaluation in new])])
            Y = torch.cat([data.Y, data.Y.new_tensor([evaluation.y for evaluation in new])])
            self._data = self._observations(X, Y)
        return self._data

    def catch_up(self, budget: int, q: int) -> None:
        """Bring the stepper to where the earlier evaluations, in batches of `q`, had left it."""
        if len(self._recorded) < budget:
            steps = (self.data[:n] for n in range(self._first, len(self.data), q))
            with seeded(self._seed):
                self._stepper.replay(
                    d
                    for d in steps
                    if len(d.successes) + (1 if self._shared else q) > self._design_size
                )

    def next_points(self, count: int, in_flight: list[Tensor]) -> Tensor:
        """Up to `count` points, in the dtype of the space."""
        data, region = self.data, region_of(self._stepper.space)
        points = data.X[:0]
        if self._shared and in_flight:
            return in_space_dtype(self._stepper.space, points)
        pending = torch.cat([points, *(x.to(points) for x in in_flight)])
        missing = self._design_size - len(data.successes) - len(pending)
        informed = data.has_every_outcome
        try:
            if missing > 0 or not informed:
                size = min(count, missing) if informed and not self._shared else count
                with seeded(self._seed):
                    points = design_points(region, size, torch.cat([data.X, pending]), self._shared)
        except SpaceExhaustedError:
            if not informed:
                raise
        try:
            if len(points) < (1 if self._shared else count) and informed:
                with seeded(step_seed(self._seed, len(data) + len(pending))):
                    more = self._stepper.propose(
                        data, torch.cat([pending, points]), count - len(points), shared=self._shared
                    )
                points = torch.cat([points, more.to(points)])
        except SpaceExhaustedError:
            if len(points) == 0:
                raise
        return in_space_dtype(self._stepper.space, self._form.rounded(points))

    def result(self) -> Result:
        rows = enumerate(self.evaluations, start=self._first)
        errors = {row: each.error for row, each in rows if each.error is not None}
        return Result(self.data, errors, self._stepper, self._rule, self._form, self._names)

    def may_stop(self) -> bool:
        """Record the regret, if that is asked for, from the end of the design on."""
        if not self._rule.active or len(self.data.successes) < max(self._design_size, 2):
            return False
        stepper = self._stepper
        result = Result(self.data, {}, stepper, self._rule)
        options: dict[str, Any] = {"space": stepper.space, "maximize": result.maximize}
        sample = partial(sample_regret, result.model, None, x=result.best_x, **options)
        # Another stream than the steps', so that tracking does not change the run.
        with seeded(step_seed(self._seed ^ 1, len(self.data))):
            self._rule.update(self.data, self._design_size, sample)
        return self._rule.met

    def summary(self) -> dict[str, str]:
        aims, failed, best = self._stepper.aims, len(self.data.failed_X), {}
        Y = self.data.Y[eligible(self.data, self._stepper)]
        for j in aims.objectives if len(Y) else ():
            name = (
                "best"
                if len(aims.objectives) == 1
                else f"best {self._names[j] if self._names else j}"
            )
            y = Y[:, j]
            losses = (
                (y - aims.targets[j]).abs() if j in aims.targets else -y if aims.maximize[j] else y
            )
            best[name] = f"{y[losses.argmin()]:.6g}"
        return best | ({"failed": str(failed)} if failed else {})

    def _observations(self, X: Tensor, Y: Tensor) -> Observations:
        Yvar = None if self._noise is None else torch.full_like(Y, self._noise)
        own = (f"row {row} of result.X" for row in range(len(self._brought), len(X)))
        return Observations(X, Y, Yvar, (*self._brought, *own))
