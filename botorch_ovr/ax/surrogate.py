"""The models of `step`, in the place where Ax looks for its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from ax.core.data import MAP_KEY
from ax.core.search_space import SearchSpaceDigest
from ax.generators.torch.botorch_modular.surrogate import ModelConfig, Surrogate
from botorch.models import ModelListGP
from botorch.models.model import Model
from botorch.utils.datasets import SupervisedDataset
from gpytorch.means import Mean
from torch import Tensor

from botorch_ovr.ax.space import read_region
from botorch_ovr.model.fit import shares_of
from botorch_ovr.model.observations import Observations
from botorch_ovr.space.search_space import space_of
from botorch_ovr.step.aims import Aims, Limit
from botorch_ovr.step.hosted import model_of_fold
from botorch_ovr.step.prediction import predict_outcomes
from botorch_ovr.step.stepper import Stepper

Metrics = tuple[str, ...]

_SIGMAS = 1.959964  # from the median to an end of the central 95%


@dataclass(frozen=True)
class MetricAims:
    """`Aims`, by the names of the metrics that decide on the next trial."""

    maximize: Mapping[str, bool | None]
    limits: Mapping[str, Limit]
    learn_failures: bool = True
    detect_penalties: bool = True

    def of(self, group: Metrics) -> Aims:
        alone = sum(flag is not None for flag in self.maximize.values()) == 1
        return Aims(
            tuple(self.maximize.get(metric) for metric in group),
            {j: self.limits[metric] for j, metric in enumerate(group) if metric in self.limits},
            learn_failures=self.learn_failures,
            detect_penalties=self.detect_penalties and alone,
        )


class OwnSurrogate(Surrogate):
    """Keep one for a whole experiment, so that it warns only once.

    All its `Observations` have a column for each metric, and NaN where none was reported.
    """

    def __init__(self) -> None:
        super().__init__()
        self._problem: Any = None
        self._metrics: Metrics = ()
        self._steppers: dict[Metrics, Stepper] = {}
        self._models: dict[str, Model] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        # An older pickle has these in place of steppers, which Ax needs to cross-validate.
        if self.__dict__.pop("_fitters", None):
            digest, metrics, goal = self._problem
            self.prepare(digest, metrics, MetricAims(goal, {}))

    def prepare(self, digest: SearchSpaceDigest, metrics: Metrics, aims: MetricAims) -> None:
        if self._problem == (digest, metrics, aims):
            return
        self._problem, self._metrics, goal = (digest, metrics, aims), metrics, aims.maximize
        # Metrics at different steps share no rows, which a joint fit would take for failures.
        apart = MAP_KEY in digest.feature_names
        groups = [(metric,) for metric in goal] if apart else [tuple(goal)]
        groups += [(metric,) for metric in metrics if metric not in goal]
        space = space_of(read_region(digest))
        self._steppers = {group: Stepper(space, aims.of(group)) for group in groups}

    def unusable(self, data: Observations) -> Tensor:
        """`n x m`, the values that were reported, but only say that the trial failed."""
        found = torch.zeros_like(data.Y, dtype=torch.bool)
        for group, stepper in self._steppers.items():
            columns = self._columns(group)
            measured = stepper.without_penalties(replace(data, Y=data.Y[:, columns], Yvar=None))
            found[:, columns] = ~measured.Y.isfinite()
        return found & ~data.Y.isnan()

    def learn(self, data: Observations, failed: Tensor) -> None:
        """Fit the models, given which rows stand for trials that failed."""
        self._models, digest = dict(self._fitted(data, failed)), self._problem[0]
        if len(digest.categorical_features) == len(digest.bounds):
            for model in self._models.values():
                model.mean_module = _FlatMean(model.mean_module)

    def fit(
        self,
        datasets: Sequence[SupervisedDataset],
        search_space_digest: SearchSpaceDigest,
        **_: Any,
    ) -> None:
        """Put the models from `learn` into Ax's order."""
        self._training_data, self._last_search_space_digest = list(datasets), search_space_digest
        self._outcomes = [name for dataset in datasets for name in dataset.outcome_names]
        self.metric_to_best_model_config = dict.fromkeys(self._outcomes, ModelConfig(name="tuned"))
        self._model = self._joined(self._models)

    def predict(
        self, X: Tensor, use_posterior_predictive: bool = False, fold: Observations | None = None
    ) -> tuple[Tensor, Tensor]:
        """The medians, and the variances that give the same width as our 95% intervals.

        Ax draws an interval alike on both sides, so one that ends at a penalty has the width of its
        good side. With `fold`, from that part of the data. As in Ax, the hyperparameters stay.
        """
        models = dict(self._models)
        for j, metric in enumerate(self._metrics):
            if fold is not None and metric in models:
                models[metric] = model_of_fold(models[metric], fold.outcome(j))
        model = self._joined(models)
        noise = X.new_full((len(X), model.num_outputs), torch.nan)
        median, lower, upper = predict_outcomes(
            model, X, noise if use_posterior_predictive else None
        )
        half = (upper - lower) / 2
        for j, share in enumerate(shares_of(model)):
            if (penalty := share.fit.penalty) and penalty.column == share.column:
                good, bad = (upper, lower) if share.fit.maximize[share.column] else (lower, upper)
                half[:, j] = (good - median).abs().where(bad == penalty.value, half)[:, j]
        return median.cpu(), torch.diag_embed((half / _SIGMAS).square()).cpu()

    def _fitted(self, data: Observations, failed: Tensor) -> Iterator[tuple[str, Model]]:
        assert data.Yvar is not None
        for group, stepper in self._steppers.items():
            columns = self._columns(group)
            its_data = replace(data, Y=data.Y[:, columns], Yvar=data.Yvar[:, columns])
            its_data = its_data[~its_data.Y.isnan().all(-1) | failed]
            # The chances of all models are multiplied, so only the first hears of the failures.
            failed = torch.zeros_like(failed)
            if stepper.without_penalties(its_data, warn=False).has_every_outcome:
                joint = stepper.fit(its_data, private=True)
                yield from zip(group, getattr(joint, "models", [joint]), strict=True)

    def _columns(self, group: Metrics) -> list[int]:
        return [self._metrics.index(metric) for metric in group]

    def _joined(self, models: Mapping[str, Model]) -> Model:
        listed = [models[metric] for metric in self.outcomes]
        return listed[0] if len(listed) == 1 else ModelListGP(*listed).eval()


class _FlatMean(Mean):
    """The same mean, with a gradient of 0. Ax's sensitivity plot fails without one."""

    def __init__(self, mean: Mean) -> None:
        super().__init__()
        self.mean = mean

    def forward(self, X: Tensor) -> Tensor:
        return torch.add(self.mean(X), X.sum(-1), alpha=0)
