"""What Ax's adapters leave out of the trials: those that failed, and those without data."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import torch
from ax.adapter.base import Adapter, BaseGenArgs
from ax.core.arm import Arm
from ax.core.base_trial import BaseTrial
from ax.core.data import MAP_KEY
from ax.core.experiment import Experiment
from ax.core.observation import ObservationFeatures
from torch import Tensor


class Run(NamedTuple):
    """One arm of one trial."""

    trial: BaseTrial
    arm: Arm
    failed: bool  # or was abandoned, or reported only NaN for the goal


def runs_of(experiment: Experiment) -> list[Run]:
    goal, table = experiment.optimization_config, experiment.lookup_data().df
    table = table[table["metric_name"].isin([] if goal is None else list(goal.metric_names))]
    counts = table.groupby(["trial_index", "arm_name"])["mean"].count()
    only_nan = set(counts.index[counts == 0])
    runs = []
    for index, trial in sorted(experiment.trials.items()):
        for arm in trial.arms:
            lost = trial.status.is_failed or trial.status.is_abandoned
            lost |= trial.status.is_completed and (index, arm.name) in only_nan
            runs.append(Run(trial, arm, lost or arm in trial.abandoned_arms))
    return runs


class TrialsAdapter(Adapter):
    """What the adapters of the design and of the model share."""

    parameters: list[str]
    learn_failures = True

    def binding(self, arms: Iterable[Arm]) -> list[Arm]:
        """Without those that are open to a new try. Ax allows one only after a `FAILED` trial."""
        if self.learn_failures:
            return list(arms)
        closed = self._experiment.arms_by_signature_for_deduplication
        return [arm for arm in arms if arm.signature in closed]

    def points_of(self, arms: Iterable[Arm]) -> Tensor:
        """`n x d` points as a model sees them, without arms that have left the search space."""
        fill, *others = self.transforms.values()
        names = self.model_space.parameters.keys()
        features = fill.transform_observation_features(
            list(map(ObservationFeatures.from_arm, arms))
        )
        features = [
            point
            for point in features
            if point.parameters.keys() <= names
            and self.model_space.check_membership(point.parameters)
        ]
        for transform in others:
            features = transform.transform_observation_features(features)
        return self.as_points(features)

    def located(self, runs: Iterable[Run]) -> tuple[list[Run], Tensor]:
        """Those that are still in the search space, and their points."""
        found = [(run, self.points_of([run.arm])) for run in runs]
        found = [(run, point) for run, point in found if len(point)]
        return [run for run, _ in found], torch.cat([self.as_points(()), *(x for _, x in found)])

    def as_points(self, transformed: Iterable[ObservationFeatures]) -> Tensor:
        rows = [[point.parameters[name] for name in self.parameters] for point in transformed]
        return torch.tensor(rows, dtype=torch.float64, device="cpu").view(-1, len(self.parameters))

    def _get_transformed_gen_args(
        self,
        search_space: Any,
        optimization_config: Any = None,
        pending_observations: dict[str, list[ObservationFeatures]] | None = None,
        fixed_features: ObservationFeatures | None = None,
    ) -> BaseGenArgs:
        # Ax counts an abandoned trial as pending, but its result will never come.
        runs = runs_of(self._experiment)
        others = {run.arm.name for run in runs if not run.failed}
        failed = [run.arm.parameters for run in runs if run.arm.name not in others]
        pending = {
            metric: [point for point in points if point.parameters not in failed]
            for metric, points in (pending_observations or {}).items()
        }
        arguments = super()._get_transformed_gen_args(
            search_space, optimization_config, pending, fixed_features
        )
        if search_space.is_hierarchical:
            # Ax fills in all other parameters as if they were inactive, which would fix them too.
            given = search_space.get_disabled_parameter_fixed_features(fixed_features)
            fixed = arguments.fixed_features.parameters
            for name in fixed.keys() - {MAP_KEY, *(given.parameters if given else ())}:
                del fixed[name]
        return arguments
