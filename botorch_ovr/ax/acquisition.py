"""Ax's wrapper of an acquisition function, taught to pass on the real search space."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from ax.core.data import MAP_KEY
from ax.core.search_space import SearchSpaceDigest
from ax.exceptions.core import UnsupportedError
from ax.generators.torch.botorch_modular.acquisition import Acquisition
from ax.generators.torch.botorch_modular.surrogate import Surrogate
from ax.generators.torch_base import TorchOptConfig
from ax.generators.utils import get_observed
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import MAX_BATCH
from botorch_ovr._seeding import seeded, step_seed
from botorch_ovr.acquisition.base import VarianceReduction
from botorch_ovr.acquisition.constructors import seed_or_draw
from botorch_ovr.ax.criterion import choose_criterion
from botorch_ovr.ax.space import constrained_region, exhausted_error
from botorch_ovr.model.observations import Observations
from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.space.search_space import space_of
from botorch_ovr.step.choice import choose_points
from botorch_ovr.step.hosted import knowing_failures

# Options through which the strategy tells what only the experiment knows.
NUM_TRIALS = "num_trials"
LOG_SCALE = "log_scale_parameters"
FAILED = "failed_points"
HISTORY = "history"


class OVRAcquisition(Acquisition):
    """The `acquisition_class` for a `GeneratorSpec` whose `botorch_acqf_class` is OVR or ROVR.

    It samples the optima and searches for the next trial among the points that the experiment
    allows: Ax does not tell an input constructor of choices, constraints or fixed parameters.
    With several objectives or a fidelity parameter, it turns to the class that is made for them.
    Its search is that of `suggest`, which takes neither `optimizer_kwargs` nor pruning.

    ```python
    GeneratorSpec(
        Generators.BOTORCH_MODULAR,
        generator_kwargs={
            "botorch_acqf_class": OVR,
            "botorch_acqf_options": {"num_optima": 128, "seed": 0},
            "acquisition_class": OVRAcquisition,
        },
    )
    ```

    The options are the arguments of the class, as plain data, or Ax cannot save them. With a
    fidelity they may include `cost_intercept` and `fidelity_weights`.

    `OVR`, `ROVR`, `MultiObjectiveOVR` and `MultiFidelityOVR` also work without this class. You then
    pick the right one, Ax infers missing thresholds, and the optima range over the whole box.

    Only `generation_strategy` sees the experiment itself. With a spec of your own:

    - The model is Ax's, with `BilogY` and `Winsorize`, and takes inactive parameters to matter.
    - A sum in an outcome constraint or among several objectives is misread, and not refused.
    - A second `configure_optimization` does not reach a model that is already fitted.
    - Failed trials are forgotten, so with a seed the next step proposes the same point again.
    - A log-scale fidelity costs its logarithm.
    """

    acqf: VarianceReduction

    def __init__(
        self,
        surrogate: Surrogate,
        search_space_digest: SearchSpaceDigest,
        torch_opt_config: TorchOptConfig,
        *args: Any,
        **kwargs: Any,
    ) -> None:
        # That function is a lambda, which would keep the strategy from being pickled.
        self._config = replace(torch_opt_config, rounding_func=None)
        super().__init__(surrogate, search_space_digest, torch_opt_config, *args, **kwargs)

    def _construct_botorch_acquisition(
        self, botorch_acqf_class: type, botorch_acqf_options: dict[str, Any], model: Model
    ) -> VarianceReduction:
        if not issubclass(botorch_acqf_class, VarianceReduction):
            raise UnsupportedError(
                f"botorch_acqf_class is {botorch_acqf_class.__name__}, which OVRAcquisition does "
                "not serve. Pass OVR or ROVR, or leave acquisition_class out."
            )
        digest, fixed = self.search_space_digest, self._config.fixed_features or {}
        tasks = {j: digest.target_values[j] for j in digest.task_features}
        # Ax knows no cost of a task, so trials go to the target unless the user says otherwise.
        self._region = optimum_region = constrained_region(digest, self._config, tasks | fixed)
        if any(fixed.get(j, task) != task for j, task in tasks.items()):
            optimum_region = constrained_region(digest, self._config, fixed | tasks)
        self._tried = self._observations()
        if (history := self.options.get(HISTORY)) is not None:
            X = self._at_last_step(history.X).to(self._tried.X)
            model = knowing_failures(model, Observations(X, history.Y.to(X)), self._region)
        self.X_pending = self._pending()
        num_pending = 0 if self.X_pending is None else len(self.X_pending)
        seed = seed_or_draw(botorch_acqf_options.get("seed"))
        self._seed = step_seed(seed, self.options.get(NUM_TRIALS, 0))
        kind, options = choose_criterion(
            botorch_acqf_class,
            botorch_acqf_options,
            digest,
            self._config,
            self.options.get(LOG_SCALE, ()),
            iteration=max(map(len, self.surrogate.Xs)) + num_pending + 1,
        )
        # By `constraints_tuple` the constructor would guess whether a sum is several objectives.
        options |= {
            "space": space_of(optimum_region),
            "seed": self._seed,
            "constraints_tuple": None,
        }
        return super()._construct_botorch_acquisition(kind, options, model)

    def _update_objective_thresholds(self, torch_opt_config: TorchOptConfig) -> None:
        """Thresholds inferred from the data would keep the optima to the front found so far."""
        self._objective_thresholds = None

    def optimize(
        self,
        n: int,
        search_space_digest: SearchSpaceDigest,
        inequality_constraints: Any = None,
        equality_constraints: Any = None,
        fixed_features: dict[int, float] | None = None,
        rounding_func: Callable[[Tensor], Tensor] | None = None,
        optimizer_options: dict[str, Any] | None = None,
        candidate_set: Tensor | None = None,
        sampling_strategy: Any = None,
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Up to `n` new points, their values and their weights.

        The constraints and fixed features are those that the constructor has already read.
        """
        if candidate_set is not None or sampling_strategy is not None:
            return super().optimize(
                n,
                search_space_digest,
                candidate_set=candidate_set,
                sampling_strategy=sampling_strategy,
            )
        if optimizer_options or self.options.get("prune_irrelevant_parameters"):
            raise UnsupportedError(
                "OVRAcquisition has its own search, which takes neither optimizer_kwargs nor "
                "prune_irrelevant_parameters. Remove them."
            )
        pending = torch.cat([self._tried.X[:0], *(self._config.pending_observations or ())])
        pending = self._at_last_step(pending).unique(dim=0)
        # Ax also lists a completed trial that only lacks a tracking metric.
        pending = pending[~self._region.is_among(pending, self._tried.successes.X)]
        try:
            with seeded(step_seed(self._seed, len(self._tried) + len(pending))):
                points = choose_points(
                    self.acqf, self._region, self._tried, pending, n, may_repeat=False
                )
        except SpaceExhaustedError:
            raise exhausted_error() from None
        points = points if rounding_func is None else rounding_func(points)
        with torch.no_grad():
            values = self.acqf(points.unsqueeze(1))
        return points, values, torch.ones_like(values)

    def _pending(self) -> Tensor | None:
        """Ax's own list lacks the points that rounding puts a hair outside a constraint."""
        config = self._config
        if config.pending_observations is None:
            return None
        points = get_observed(
            config.pending_observations, config.objective_weights, config.outcome_constraints
        )
        return points[-(MAX_BATCH - (self.n or 1) + 1) :] if len(points) else None

    def _observations(self) -> Observations:
        """The points that are not proposed again, with NaN for a failure, and otherwise 0."""
        good = self._at_last_step(torch.cat(self.surrogate.Xs)).unique(dim=0)
        bad = self._at_last_step(self.options.get(FAILED, good[:0]).to(good))
        Y = torch.cat([good.new_zeros(len(good), 1), good.new_full((len(bad), 1), torch.nan)])
        return Observations(torch.cat([good, bad]), Y)

    def _at_last_step(self, points: Tensor) -> Tensor:
        """The progression of a trial is an input of the model, but not a parameter."""
        names, points = self.search_space_digest.feature_names, points.clone()
        for j, value in (self._config.fixed_features or {}).items():
            if names[j] == MAP_KEY:
                points[:, j] = value
        return points
