"""The parts of the strategy that are saved, and that choose the adapter for an experiment."""

import warnings
from typing import Any

from ax.adapter.base import Adapter
from ax.adapter.registry import GeneratorRegistryBase, GeneratorSetup, MBM_X_trans
from ax.adapter.transforms.derelativize import Derelativize
from ax.adapter.transforms.map_key_to_float import MapKeyToFloat
from ax.adapter.transforms.one_hot import OneHot
from ax.adapter.transforms.standardize_y import StandardizeY
from ax.adapter.transforms.winsorize import Winsorize
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.exceptions.core import DataRequiredError
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.random.sobol import SobolGenerator
from ax.storage.json_store.decoder import generator_spec_from_json
from ax.utils.common.random import with_rng_seed
from botorch.exceptions import InputDataWarning

from botorch_ovr._seeding import step_seed
from botorch_ovr._torch_state import isolated
from botorch_ovr.ax.adapter import ModelAdapter, OwnModelAdapter
from botorch_ovr.ax.criterion import LEARN_FAILURES, TUNED_MODEL
from botorch_ovr.ax.design import DesignAdapter
from botorch_ovr.ax.generator import OVRGenerator
from botorch_ovr.ax.support import check_supported, needs_model_of_ax
from botorch_ovr.ax.surrogate import OwnSurrogate

_INPUT_TRANSFORMS = [t for t in MBM_X_trans if t not in (MapKeyToFloat, OneHot)]
_SETUPS = {
    "design": GeneratorSetup(DesignAdapter, SobolGenerator, _INPUT_TRANSFORMS),
    # Our model warps and scales each metric itself, and takes categories as they are.
    "own": GeneratorSetup(
        OwnModelAdapter,
        OVRGenerator,
        [MapKeyToFloat, *_INPUT_TRANSFORMS, Derelativize],
        not_saved_generator_kwargs=["surrogate"],
    ),
    # Ax's own list also has BilogY, which bends each constrained metric around one bound. That
    # depends on the metric's units, and displaces the other bound of a metric that has two.
    "ax": GeneratorSetup(
        ModelAdapter, OVRGenerator, [*MBM_X_trans, Derelativize, Winsorize, StandardizeY]
    ),
}
_KEEP_DEPENDENTS = {"Cast": {"flatten_hss": False}}
_STORED = (
    "generator_enum",
    "generator_kwargs",
    "generator_gen_kwargs",
    "cv_kwargs",
    "generator_key_override",
)


class _Adapters(GeneratorRegistryBase):
    """Calling a member builds and fits its adapter."""

    DESIGN, OWN, AX = _SETUPS

    @property
    def GENERATOR_KEY_TO_GENERATOR_SETUP(self) -> dict[str, GeneratorSetup]:
        return _SETUPS


class _Spec(GeneratorSpec):
    """Makes a new adapter at each fit. Ax would reuse one, and with it the goal of old."""

    @isolated
    def fit(self, experiment: Experiment, data: Data | None = None, **kwargs: Any) -> None:
        self._cv_results = self._diagnostics = None
        kwargs = self.generator_kwargs | kwargs
        adapter = self._fitted_adapter = self._adapter(experiment, data, kwargs)
        # The design has no acquisition function, and keeps this beside its seed.
        options = kwargs.get("botorch_acqf_options", kwargs)
        adapter.learn_failures = options.get(LEARN_FAILURES, True)

    @isolated
    def gen(self, **kwargs: Any) -> GeneratorRun:
        return super().gen(**kwargs)

    def _adapter(
        self, experiment: Experiment, data: Data | None, kwargs: dict[str, Any]
    ) -> Adapter:
        raise NotImplementedError

    @classmethod
    def deserialize_init_args(cls, args: dict[str, Any], **registries: Any) -> dict[str, Any]:
        spec = generator_spec_from_json(args, **registries)
        return {name: getattr(spec, name) for name in _STORED}


class OVRDesignSpec(_Spec):
    """The Sobol points of `optimize`."""

    def _adapter(
        self, experiment: Experiment, data: Data | None, kwargs: dict[str, Any]
    ) -> Adapter:
        return _design(experiment, data, kwargs["seed"])


class OVRGeneratorSpec(_Spec):
    """The model and the acquisition function, for the experiment's present goal."""

    _surrogate: OwnSurrogate | None = None

    def check(self, experiment: Experiment) -> None:
        check_supported(experiment, self.generator_kwargs["botorch_acqf_options"][TUNED_MODEL])

    def _adapter(
        self, experiment: Experiment, data: Data | None, kwargs: dict[str, Any]
    ) -> Adapter:
        self.check(experiment)
        options = kwargs["botorch_acqf_options"]
        kwargs = kwargs | {"generator_key_override": self.generator_key}
        if needs_model_of_ax(experiment) or not options[TUNED_MODEL]:
            if experiment.optimization_config.objective.is_scalarized_objective:
                # Winsorize clips each metric alone, so terms that cancel would no longer do so.
                kwargs["transforms"] = [t for t in _SETUPS["ax"].transforms if t is not Winsorize]
            # Ax's models draw from the global generator, which this puts back afterwards.
            with with_rng_seed(step_seed(options["seed"], len(experiment.trials))):
                return _Adapters("ax")(experiment, data, **kwargs)

        self._surrogate = self._surrogate or OwnSurrogate()
        kwargs |= {"surrogate": self._surrogate, "surrogate_spec": None}
        kwargs["transform_configs"] = kwargs["transform_configs"] | _KEEP_DEPENDENTS
        try:
            return _Adapters("own")(experiment, data, **kwargs)
        except DataRequiredError as error:
            message = f"{error} The next trials only fill the space. Check what you report."
            warnings.warn(message, InputDataWarning, stacklevel=2)
            return _design(experiment, data, options["seed"])


def _design(experiment: Experiment, data: Data | None, seed: int | None) -> Adapter:
    return _Adapters("design")(
        experiment,
        data,
        generator_key_override="Sobol",
        seed=None if seed is None else seed % 2**32,
        transform_configs=_KEEP_DEPENDENTS,
    )
