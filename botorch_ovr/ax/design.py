"""The trials before there is a model.

Ax's own Sobol node misreads a constraint on stepped parameters, and may repeat a failed trial.
"""

from dataclasses import replace
from typing import Any

import torch
from ax.adapter.adapter_utils import (
    extract_equality_constraints,
    extract_inequality_constraints,
    extract_search_space_digest,
    get_fixed_features,
    parse_observation_features,
)
from ax.adapter.base import GenResults
from ax.adapter.random import RandomAdapter
from ax.core.observation import ObservationFeatures
from ax.core.parameter import RangeParameter
from ax.core.search_space import SearchSpace

from botorch_ovr._seeding import seeded
from botorch_ovr.ax.space import exhausted_error, read_region, with_rounded_values
from botorch_ovr.ax.trials import TrialsAdapter
from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.step.design import design_points


class DesignAdapter(TrialsAdapter, RandomAdapter):
    """Its generator only carries the seed from one trial to the next."""

    def _gen(
        self,
        n: int,
        search_space: SearchSpace,
        pending_observations: dict[str, list[ObservationFeatures]],
        fixed_features: ObservationFeatures | None,
        optimization_config: Any,
        model_gen_options: Any,
    ) -> GenResults:
        names, constraints = self.parameters, search_space.parameter_constraints
        region = read_region(
            with_rounded_values(extract_search_space_digest(search_space, names), search_space),
            get_fixed_features(fixed_features, names),
            extract_inequality_constraints(constraints, names),
            extract_equality_constraints(constraints, names),
        )
        ranges = [self.model_space[name] for name in names]
        log_scale = [isinstance(p, RangeParameter) and p.log_scale for p in ranges]
        region = replace(region, drawn_by_width=frozenset(j for j, f in enumerate(log_scale) if f))
        tried = self.points_of(self.binding(self._experiment.arms_by_signature.values()))
        pending = torch.cat([tried[:0], *map(self.as_points, pending_observations.values())])
        taken = torch.cat([tried, pending[~region.is_among(pending, tried)].unique(dim=0)])
        try:
            with seeded(self.generator.seed):
                points = design_points(region, n, taken)
        except SpaceExhaustedError:
            raise exhausted_error() from None
        return GenResults(parse_observation_features(points.numpy(), names), [1.0] * len(points))
