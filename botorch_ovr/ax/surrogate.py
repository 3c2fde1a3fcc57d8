"""The models of `suggest`, one for each metric, in the place where Ax looks for its own."""

from collections.abc import Iterator, Mapping, Sequence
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
from botorch_ovr.model.fitter import Fitter
from botorch_ovr.model.observations import Observations
from botorch_ovr.model.success import note_success, noted_successes
from botorch_ovr.posterior.snapshot import mark_private

Metrics = tuple[str, ...]


class OwnSurrogate(Surrogate):
    """Keep one for a whole experiment, as it starts each fit warm.

    All its `Observations` have a column for each metric, and NaN where none was reported.
    """

    def __init__(self) -> None:
        super().__init__()
        self._problem: Any = None
        self._metrics: Metrics = ()
        self._fitters: dict[Metrics, Fitter] = {}
        self._models: dict[str, Model] = {}

    def prepare(
        self, digest: SearchSpaceDigest, metrics: Metrics, goal: Mapping[str, bool | None]
    ) -> None:
        """`goal` has the direction of each metric that decides on the next trial."""
        if self._problem == (digest, metrics, goal):
            return
        self._problem, self._metrics = (digest, metrics, goal), metrics
        # Metrics at different steps share no rows, which a joint fit would take for failures.
        apart = MAP_KEY in digest.feature_names
        groups = [(metric,) for metric in goal] if apart else [tuple(goal)]
        groups += [(metric,) for metric in metrics if metric not in goal]
        region = read_region(digest)
        self._fitters = {group: Fitter(region, [goal.get(m) for m in group]) for group in groups}

    def unusable(self, data: Observations) -> Tensor:
        """`n x m`, the values that were reported, but only say that the trial failed."""
        found = torch.zeros_like(data.Y, dtype=torch.bool)
        for group, fitter in self._fitters.items():
            columns = self._columns(group)
            measured = fitter.without_penalties(Observations(data.X, data.Y[:, columns]))
            found[:, columns] = ~measured.Y.isfinite()
        return found & ~data.Y.isnan()

    def learn(self, data: Observations, failed: Tensor) -> None:
        """Fit the models, with `f x d` more points at which trials gave no result."""
        self._models, (digest, _, _) = {}, self._problem
        for group, fitter, its_data in self._fittable(data, failed):
            joint = fitter.step(its_data)
            models = _parts(joint)
            # Ax takes lists apart, and would lose a note on the list.
            for success in noted_successes(joint):
                note_success(models[0], success)
            for model in models:
                if len(digest.categorical_features) == len(digest.bounds):
                    model.mean_module = _FlatMean(model.mean_module)
                mark_private(model)
            self._models |= zip(group, models, strict=True)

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

    def model_of_fold(self, data: Observations) -> Model:
        """For cross-validation: the same hyperparameters, on a part of the data."""
        models = dict(self._models)
        for group, fitter, its_data in self._fittable(data, data.X[:0]):
            models |= zip(group, _parts(fitter.held(its_data)), strict=True)
        return self._joined(models)

    def _fittable(
        self, data: Observations, failed: Tensor
    ) -> Iterator[tuple[Metrics, Fitter, Observations]]:
        assert data.Yvar is not None
        for group, fitter in self._fitters.items():
            columns = self._columns(group)
            rows = ~data.Y[:, columns].isnan().all(-1)
            missing = data.Y.new_full((len(failed), len(group)), torch.nan)
            Y, Yvar = (torch.cat([t[rows][:, columns], missing]) for t in (data.Y, data.Yvar))
            its_data = Observations(torch.cat([data.X[rows], failed]), Y, Yvar)
            # The chances of all models are multiplied, so only the first hears of the failures.
            failed = failed[:0]
            if fitter.without_penalties(its_data).has_every_outcome:
                yield group, fitter, its_data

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


def _parts(model: Model) -> list[Model]:
    return list(model.models) if isinstance(model, ModelListGP) else [model]
