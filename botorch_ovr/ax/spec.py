"""The part of the strategy that sees the experiment itself, before Ax transforms it."""

from typing import Any

from ax.adapter.registry import MBM_X_trans
from ax.adapter.transforms.derelativize import Derelativize
from ax.adapter.transforms.standardize_y import StandardizeY
from ax.adapter.transforms.winsorize import Winsorize
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.core.optimization_config import OptimizationConfig
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec
from ax.storage.json_store.decoder import generator_spec_from_json
from ax.utils.common.constants import Keys

from botorch_ovr._seeding import seeded, step_seed
from botorch_ovr.ax.acquisition import LOG_SCALE, NUM_TRIALS
from botorch_ovr.ax.criterion import TUNED_MODEL
from botorch_ovr.ax.model import tuned_surrogate
from botorch_ovr.ax.support import check_supported

# Ax's own list also has BilogY, which bends each constrained metric around one bound. That
# depends on the metric's units, and displaces the other bound of a metric that has two.
_TRANSFORMS = [*MBM_X_trans, Derelativize, Winsorize, StandardizeY]
# Winsorize clips each metric alone, so terms that cancel in a sum would no longer do so.
_TRANSFORMS_FOR_A_SUM = [*MBM_X_trans, Derelativize, StandardizeY]

_STORED = (
    "generator_enum",
    "generator_kwargs",
    "generator_gen_kwargs",
    "cv_kwargs",
    "generator_key_override",
)


class OVRGeneratorSpec(GeneratorSpec):
    """Ax's BoTorch generator, seeded and kept true to the experiment's present goal."""

    _fitted_adapter: Any
    _fitted_goal: OptimizationConfig | None = None
    _surrogate: SurrogateSpec | None = None

    def fit(self, experiment: Experiment, data: Data | None = None, **kwargs: Any) -> None:
        check_supported(experiment)
        goal, options = (
            experiment.optimization_config,
            self.generator_kwargs["botorch_acqf_options"],
        )
        if goal is not self._fitted_goal:
            # Ax would reuse its adapter, and with it the objective and constraints of old.
            self._fitted_adapter, self._fitted_goal = None, goal
            self._surrogate = tuned_surrogate(experiment) if options[TUNED_MODEL] else None
        if self._surrogate is not None:
            kwargs.setdefault("surrogate_spec", self._surrogate)
        is_sum = goal is not None and goal.objective.is_scalarized_objective
        kwargs.setdefault("transforms", _TRANSFORMS_FOR_A_SUM if is_sum else _TRANSFORMS)
        # A fit that fails starts again from random hyperparameters.
        with seeded(step_seed(options["seed"], len(experiment.trials))):
            super().fit(experiment, data, **kwargs)

    def gen(self, **kwargs: Any) -> GeneratorRun:
        experiment = self.fitted_adapter._experiment
        parameters = experiment.search_space.parameters
        facts = {
            # A failed trial leaves neither data nor a pending point, so only this count tells the
            # next step from the last.
            NUM_TRIALS: len(experiment.trials),
            LOG_SCALE: [name for name, p in parameters.items() if getattr(p, "log_scale", False)],
        }
        options = dict((self.generator_gen_kwargs | kwargs).get("model_gen_options") or {})
        key = Keys.AX_ACQUISITION_KWARGS.value
        options[key] = options.get(key, {}) | facts
        return super().gen(**kwargs | {"model_gen_options": options})

    @classmethod
    def deserialize_init_args(cls, args: dict[str, Any], **registries: Any) -> dict[str, Any]:
        spec = generator_spec_from_json(args, **registries)
        return {name: getattr(spec, name) for name in _STORED}
