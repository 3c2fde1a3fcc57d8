"""Between an experiment's tables and the model."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from ax.adapter.adapter_utils import array_to_observation_data, extract_search_space_digest
from ax.adapter.data_utils import ExperimentData
from ax.adapter.torch import TorchAdapter
from ax.core.data import MAP_KEY
from ax.core.observation import ObservationData, ObservationFeatures
from ax.core.optimization_config import OptimizationConfig
from ax.core.search_space import SearchSpace, SearchSpaceDigest
from ax.core.types import ComparisonOp
from ax.exceptions.core import DataRequiredError
from ax.generators.torch_base import TorchOptConfig
from ax.utils.common.constants import Keys
from torch import Tensor

from botorch_ovr._torch_state import isolated
from botorch_ovr.ax.acquisition import FAILED, HISTORY, LOG_SCALE, NUM_TRIALS
from botorch_ovr.ax.criterion import FIT_OPTIONS
from botorch_ovr.ax.space import with_rounded_values
from botorch_ovr.ax.surrogate import MetricAims
from botorch_ovr.ax.trials import TrialsAdapter, runs_of
from botorch_ovr.model.observations import Observations
from botorch_ovr.step.aims import Limit

Row = tuple[int, str]  # a trial's index, and an arm's name


class ModelAdapter(TrialsAdapter, TorchAdapter):
    """Tells the acquisition function what only the experiment knows."""

    parameters: list[str]

    def failed_points(self) -> Tensor:
        """Those that are not proposed again."""
        runs = runs_of(self._experiment)
        return self.points_of(self.binding(run.arm for run in runs if run.failed))

    def history(self) -> Observations | None:
        """The runs that have ended, with NaN for a failure, if the model has yet to hear of any."""
        runs = runs_of(self._experiment)
        if not (self.learn_failures and any(run.failed for run in runs)):
            return None
        runs, X = self.located(run for run in runs if run.failed or run.trial.status.is_terminal)
        return Observations(X, X.new_tensor([np.nan if run.failed else 0 for run in runs])[:, None])

    def _get_transformed_model_gen_args(
        self, search_space: SearchSpace, *args: Any, **kwargs: Any
    ) -> tuple[SearchSpaceDigest, TorchOptConfig]:
        digest, config = super()._get_transformed_model_gen_args(search_space, *args, **kwargs)
        parameters = self.model_space.parameters
        facts = {
            NUM_TRIALS: len(self._experiment.trials),
            LOG_SCALE: [name for name, p in parameters.items() if getattr(p, "log_scale", False)],
            FAILED: self.failed_points(),
            HISTORY: self.history(),
        }
        options, key = dict(config.model_gen_options), Keys.AX_ACQUISITION_KWARGS.value
        options[key] = options.get(key, {}) | facts
        return with_rounded_values(digest, search_space), replace(config, model_gen_options=options)


class OwnModelAdapter(ModelAdapter):
    """For an `OwnSurrogate`.

    A trial with a penalty leaves Ax's training data, as a failed one does. Otherwise Ax would judge
    the model by it, and could name it the best by the prediction of a model that never saw it.
    """

    _training_data: ExperimentData
    _training_in_design_idx: list[bool]

    def failed_points(self) -> Tensor:
        return torch.cat([super().failed_points(), self._penalised])

    def history(self) -> None:
        """Our model has them in its fit."""

    def _fit(self, search_space: SearchSpace, experiment_data: ExperimentData) -> None:
        self.parameters, surrogate = list(search_space.parameters), self.generator.surrogate
        aims = _aims(self._optimization_config, self.generator._botorch_acqf_options)
        goal = aims.maximize
        self._metrics = tuple(sorted({*experiment_data.metric_signatures, *goal}))
        if experiment_data.observation_data.empty:
            raise _no_value_error(next(iter(goal)))
        digest = extract_search_space_digest(search_space, self.parameters)
        surrogate.prepare(digest, self._metrics, aims)

        data, rows = self._observations(experiment_data), _rows(experiment_data)
        unusable = dict(zip(self._metrics, surrogate.unusable(data).T, strict=True))
        lost = torch.stack([unusable[metric] for metric in goal]).any(0)
        self._penalised = data.X[lost]
        dropped = {rows[i] for i in lost.nonzero().flatten()}
        hidden = {m: {rows[i] for i in flags.nonzero().flatten()} for m, flags in unusable.items()}
        usable = _without(experiment_data, dropped, hidden)
        for metric in (metric for metric in goal if metric not in usable.metric_signatures):
            raise _no_value_error(metric)

        surrogate.learn(*self._with_failures(data, rows))
        in_design = zip(self._training_data.arm_data.index, self.training_in_design, strict=True)
        self._training_in_design_idx = [flag for row, flag in in_design if row not in dropped]
        self._training_data = _without(self._training_data, dropped, hidden)
        super()._fit(search_space, usable)

    @isolated
    def _cross_validate(
        self,
        search_space: SearchSpace,
        cv_training_data: ExperimentData,
        cv_test_points: list[ObservationFeatures],
        use_posterior_predictive: bool = False,
    ) -> list[ObservationData]:
        X, fold = self.as_points(cv_test_points), self._observations(cv_training_data)
        mean, covariance = self.generator.surrogate.predict(X, use_posterior_predictive, fold)
        return list(array_to_observation_data(mean.numpy(), covariance.numpy(), self.outcomes))

    def _with_failures(self, data: Observations, rows: list[Row]) -> tuple[Observations, Tensor]:
        """With a row of NaN for each failed run, and which those are.

        All are in the order of the trials, which shows an outage.
        """
        runs, X = self.located(run for run in runs_of(self._experiment) if run.failed)
        indices = [*(index for index, _ in rows), *(run.trial.index for run in runs)]
        assert data.Yvar is not None
        missing = X.new_full((len(X), data.Y.shape[1]), torch.nan)
        Y, Yvar = torch.cat([data.Y, missing]), torch.cat([data.Yvar, missing])
        joined = Observations(torch.cat([data.X, X]), Y, Yvar, _labels(indices))
        order = torch.tensor(indices).argsort(stable=True)
        return joined[order], order >= len(data)

    def _observations(self, data: ExperimentData) -> Observations:
        table, inputs = data.observation_data, data.arm_data.loc[_rows(data)]
        if MAP_KEY in table.index.names:
            inputs = inputs.assign(**{MAP_KEY: table.index.get_level_values(MAP_KEY).to_numpy()})
        outcomes = (table[part].reindex(columns=self._metrics) for part in ("mean", "sem"))
        X, Y, sem = (
            torch.tensor(np.array(frame, dtype=float, order="C"))
            for frame in (inputs[self.parameters], *outcomes)
        )
        return Observations(X, Y, sem.square(), _labels(index for index, _ in _rows(data)))


def _aims(goal: OptimizationConfig, options: Mapping[str, Any]) -> MetricAims:
    """A bound that is relative to the status quo is left open: the fit does without its value."""
    limits: dict[str, Limit] = {}
    for limit in goal.outcome_constraints:
        (name,), bound = limit.metric_signatures, None if limit.relative else limit.bound
        lower, upper = limits.get(name, (None, None))
        limits[name] = (bound, upper) if limit.op == ComparisonOp.GEQ else (lower, bound)
    sought = {name: weight > 0 for name, weight in goal.objective.metric_weights}
    flags = {name: options[name] for name in FIT_OPTIONS if name in options}
    return MetricAims({name: sought.get(name) for name in (*sought, *limits)}, limits, **flags)


def _labels(indices: Iterable[int]) -> tuple[str, ...]:
    return tuple(f"trial {index}" for index in indices)


def _rows(data: ExperimentData) -> list[Row]:
    return [index[:2] for index in data.observation_data.index]


def _without(
    data: ExperimentData, dropped: set[Row], hidden: dict[str, set[Row]]
) -> ExperimentData:
    """The data less the `dropped` rows, the `hidden` values, and metrics with no other value."""
    table, rows = data.observation_data.copy(), _rows(data)
    kept = np.array([row not in dropped for row in rows])
    for metric in data.metric_signatures:
        columns = [("mean", metric), ("sem", metric)]
        table.loc[[row in hidden.get(metric, ()) for row in rows], columns] = np.nan
        if table.loc[kept, ("mean", metric)].isna().all():
            table = table.drop(columns=columns)
    arms = data.arm_data.loc[[row not in dropped for row in data.arm_data.index]]
    return ExperimentData(arms, table.loc[kept])


def _no_value_error(metric: str) -> DataRequiredError:
    return DataRequiredError(f"The metric {metric!r} has no usable value yet.")
