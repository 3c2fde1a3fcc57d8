"""What Ax's adapters leave out of the trials: those that failed, and those without data."""

from collections.abc import Iterable
from typing import Any

import torch
from ax.adapter.base import Adapter, BaseGenArgs
from ax.core.arm import Arm
from ax.core.data import MAP_KEY
from ax.core.experiment import Experiment
from ax.core.observation import ObservationFeatures
from torch import Tensor


def failed_arms(experiment: Experiment) -> list[Arm]:
    """Those whose every trial failed, was abandoned, or reported only NaN for the goal."""
    goal, table = experiment.optimization_config, experiment.lookup_data().df
    table = table[table["metric_name"].isin([] if goal is None else list(goal.metric_names))]
    counts = table.groupby(["trial_index", "arm_name"])["mean"].count()
    only_nan = set(counts.index[counts == 0])
    failed, others = {}, set()
    for index, trial in experiment.trials.items():
        for arm in trial.arms:
            lost = trial.status.is_failed or trial.status.is_abandoned
            lost |= trial.status.is_completed and (index, arm.name) in only_nan
            if lost or arm in trial.abandoned_arms:
                failed[arm.name] = arm
            else:
                others.add(arm.name)
    return [arm for name, arm in failed.items() if name not in others]


class TrialsAdapter(Adapter):
    """What the adapters of the design and of the model share."""

    parameters: list[str]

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
        failed = [arm.parameters for arm in failed_arms(self._experiment)]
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
