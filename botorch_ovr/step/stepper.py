"""One step of a run: from data to the next points, or to a recommendation."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import torch
from botorch.exceptions import InputDataError, InputDataWarning
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import MAX_BATCH, MAX_OPTIMA, check_count, check_number
from botorch_ovr._progress import begin
from botorch_ovr._seeding import seeded
from botorch_ovr.acquisition.base import VarianceReduction
from botorch_ovr.acquisition.multi_objective import MultiObjectiveOVR
from botorch_ovr.acquisition.optima_sampler import check_temperature
from botorch_ovr.acquisition.ovr import OVR, ROVR
from botorch_ovr.model.fitter import Fitter
from botorch_ovr.model.observations import Observations
from botorch_ovr.space.search_space import SearchSpace, region_of
from botorch_ovr.step.aims import Aims
from botorch_ovr.step.choice import choose_points
from botorch_ovr.step.design import design_points
from botorch_ovr.step.earlier import borrowed, comparable
from botorch_ovr.step.prediction import Prediction, predict_outcomes
from botorch_ovr.step.recommendation import distinct_trade_offs, recommend, recommend_pareto

# Each fold costs a fit, and leaves out at most a twentieth of many rows.
_FOLDS = 20

AcquisitionFactory = Callable[..., VarianceReduction]

_CHECKS: Mapping[str, Callable[[str, Any], Any]] = {
    "num_optima": partial(check_count, most=MAX_OPTIMA),
    "temperature": check_temperature,
    "c": check_number,
}


class Stepper:
    """Keep one for a whole run, so that it warns only once. It draws from the enclosing `seeded`.

    Args:
        acquisition: Builds the acquisition function. By default the tuned one.
        settings: Arguments for it. Each is None, a number, or a function of the iteration.
        make_model: With the next two, as for `Fitter`.
    """

    def __init__(
        self,
        space: SearchSpace,
        aims: Aims,
        *,
        acquisition: AcquisitionFactory | None = None,
        settings: Mapping[str, Any] | None = None,
        make_model: Callable[..., Model] | None = None,
        fit_model: Callable[[Model], Any] | None = None,
        refit_every: int = 1,
    ) -> None:
        self.space, self.aims = space, aims
        self._region = region_of(space)
        self._fitter = Fitter(
            self._region,
            aims.maximize,
            make_model,
            fit_model,
            refit_every,
            aims.limits,
            aims.learn_failures,
            aims.detect_penalties,
        )
        self.without_penalties = self._fitter.without_penalties
        self._settings = {k: v for k, v in (settings or {}).items() if v is not None}
        _check_acquisition(acquisition, self._settings, aims)
        self._holds_the_model = not (acquisition or make_model or fit_model)
        self._acquisition = (
            acquisition or (MultiObjectiveOVR if len(aims.objectives) > 1 else ROVR).tuned
        )

    def propose(
        self,
        data: Observations,
        pending: Tensor,
        q: int,
        *,
        avoid: Tensor | None = None,
        warm: bool = True,
        within: SearchSpace | None = None,
        shared: Sequence[int] = (),
    ) -> Tensor:
        """Up to `q` points, as `choose_points` gives them. Without a model they fill the space.

        Args:
            warm: False if this is the only step.
            within: The part of the space to search in this step. The model covers the whole.
            shared: The inputs that take one value for all `q` points.
        """
        space = self.space if within is None else within
        if not self.can_model(data):
            if len(data.successes):
                _warn_of_no_model(self.without_penalties(data))
            tried = self.binding(data).X
            taken = [tried, pending] if avoid is None else [tried, pending, avoid]
            return design_points(region_of(space), q, torch.cat(taken), shared)
        iteration = len(data) + len(pending) + 1
        fit = self._fitter.step if warm else self._fitter.fresh
        model = fit(self._guiding(data), private=self._holds_the_model)
        begin("Choosing points", q)
        acquisition = self._acquisition(
            model,
            space=space,
            X_pending=pending[-(MAX_BATCH - q + 1) :] if len(pending) else None,
            **self.aims.arguments(data.X),
            **{k: v(iteration) if callable(v) else v for k, v in self._settings.items()},
        )
        return choose_points(
            acquisition,
            region_of(space),
            self.binding(data),
            pending,
            q,
            avoid=avoid,
            shared=shared,
        )

    def _guiding(self, data: Observations) -> Observations:
        return borrowed(self._comparable(data), self._region)

    def _comparable(self, data: Observations) -> Observations:
        measured = self.without_penalties(data)
        rows = comparable(measured, self._region, self.aims)
        return data if rows is measured else rows

    def binding(self, data: Observations) -> Observations:
        """Without the rows that bar no point: unfinished ones, and accidental failures."""
        data = data.finished
        failed = data.failed
        if self.aims.learn_failures:
            failed[failed.clone()] = self._region.is_among(data.X[failed], data.X[~failed])
        return data[~failed] if failed.any() else data

    def replay(self, steps: Iterable[Observations]) -> None:
        """Continue as if `propose` had been called with each of these."""
        self._fitter.replay(map(self._guiding, filter(self.can_model, steps)))

    def can_model(self, data: Observations) -> bool:
        return self.without_penalties(data).has_every_outcome

    def fit(self, data: Observations, *, private: bool = False) -> Model:
        """A model that depends on the data alone, and has no effect on later steps."""
        with seeded(0):
            return self._fitter.fresh(data, private=private)

    def cross_validate(self, data: Observations) -> Prediction:
        """Each row's measurement, as a whole new fit without that row predicts it.

        Of many rows, several are left out together. A missing value has NaN.
        """
        self.without_penalties(data)  # its warning is about all rows, and no fold repeats it
        quantiles = data.Y.new_full((3, *data.Y.shape), torch.nan)
        noise = quantiles[0].clone() if data.Yvar is None else data.Yvar
        (rows,) = data.has_value.nonzero(as_tuple=True)
        for start in range(min(_FOLDS, len(rows))):
            out = rows[start::_FOLDS]
            rest = data[torch.ones_like(data.Y[:, 0], dtype=torch.bool).index_fill(0, out, False)]
            if self._fitter.without_penalties(rest, warn=False).has_every_outcome:
                model = self.fit(rest, private=True)
                quantiles[:, out] = torch.stack(predict_outcomes(model, data.X[out], noise[out]))
        return Prediction(*quantiles.where(data.Y.isfinite(), torch.nan))

    def recommend(self, data: Observations, model: Model | None = None) -> Tensor:
        """One row for one objective, and the Pareto set for several. `model` is from `fit`."""
        rows = self._comparable(data)
        model = self.fit(rows) if model is None or rows is not data else model
        begin("Finding the best points")
        options = self.aims.arguments(data.X)
        options["feasible_probability"] = self.aims.feasible_probability
        if len(self.aims.objectives) > 1:
            X, Y = recommend_pareto(model, space=self.space, **options)
            return X[distinct_trade_offs(Y, options["maximize"])]
        return recommend(model, space=self.space, **options).unsqueeze(0)


def _check_acquisition(factory: Any, settings: Mapping[str, Any], aims: Aims) -> None:
    if isinstance(factory, VarianceReduction) or not (factory is None or callable(factory)):
        raise InputDataError(
            f"acquisition is {type(factory).__name__!r}. Pass the class OVR or ROVR, or a "
            "functools.partial of one."
        )
    kind, keywords = getattr(factory, "func", factory), getattr(factory, "keywords", {})
    fitting = MultiObjectiveOVR if len(aims.objectives) > 1 else OVR
    if (isinstance(kind, type) and not issubclass(kind, fitting)) or keywords.get("constraints"):
        raise InputDataError(
            f"acquisition is {factory!r}. Pass OVR or ROVR for one objective and MultiObjectiveOVR "
            "for several, without constraints: those go in limits. For fidelities, use the Ax "
            "strategy or write the loop with optimize_acqf."
        )
    plain = isinstance(kind, type) and issubclass(kind, OVR) and not issubclass(kind, ROVR)
    if plain and "c" in settings:
        raise InputDataError("c is given, but OVR has no bonus. Pass acquisition=ROVR.")
    for name, value in settings.items():
        if not callable(value):
            _CHECKS[name](name, value)


def _warn_of_no_model(data: Observations) -> None:
    column = int((~data.Y.isfinite().any(0)).nonzero()[0])
    warnings.warn(
        f"Outcome {column} has no usable value yet, so these points only fill the space. Measure "
        "it at least once, or leave it out.",
        InputDataWarning,
        stacklevel=4,
    )
