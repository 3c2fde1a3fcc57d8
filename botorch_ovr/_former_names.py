"""Where the classes and functions that users' pickles name have moved to.

A pickle imports the package before any of its modules, so it is enough to enter the former modules
in `sys.modules`.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import NoReturn

from botorch.exceptions import UnsupportedError

# For each former module, the names that it had, and where each is now.
_MOVED: dict[str, dict[str, str]] = {
    "loop": {},
    "loop.data": {"Observations": "model.observations.Observations"},
    "loop.model": {
        "_deviations": "model.priors.deviations",
        "_set_deviations": "model.priors.set_deviations",
    },
    "loop.result": {"Result": "run.result.Result"},
    "posterior.blanking": {"BlankInactive": "model.blanking.BlankInactive"},
    "posterior.success": {"Success": "model.failures.success.Success"},
    "posterior.warp": {"Warp": "model.warp.Warp"},
    "space.columns": {
        name: f"space.names.columns.{name}" for name in ("Labelled", "Ordered", "Range", "Ranged")
    },
    "space.named": {"_Slack": "space.names.declared._Slack"},
    "space.rules": {"Rule": "space.names.rules.Rule"},
    "space.schema": {"Schema": "space.names.schema.Schema"},
}

# The workings of an acquisition function or a fitter. A pickled Ax client holds those of its last
# trial, and makes new ones for its next.
_DROPPED = {
    "acquisition.harvest": "Harvest",
    "acquisition.improvement": "Improvement _Conditional",
    "model.fitter": "_OwnModel",
    "model.gp": "Blueprint",
    "posterior.exact": "ExactProcess _MemberView _normalized",
    "posterior.factors": "Categorical Gaussian Matern Periodic RationalQuadratic",
    "posterior.feasibility": "OutcomeConstraints",
    "posterior.fidelity_kernel": "_WholePowers",
    "posterior.general": "GeneralProcess",
    "posterior.goal": "Goal read_goal",
    "posterior.kernels": "StationaryKernel Term",
    "posterior.objective": "Objective",
    "sampling.scalarization": "Scalarizations",
}


class Dropped:
    """Lets the rest of a pickle open. It takes any state, and refuses any use."""

    def __new__(cls, *fields: object) -> "Dropped":
        return super().__new__(cls)

    def __setstate__(self, state: object) -> None:
        pass

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        self._refuse()

    def _refuse(*arguments: object, **options: object) -> NoReturn:
        raise UnsupportedError(
            "This acquisition function or these paths were pickled by an earlier release of "
            "botorch-ovr. Make them again from their model, which is whole."
        )

    # Pickles name these methods.
    fit = _covariances = _refuse


def register() -> None:
    for former, names in _MOVED.items():
        module = _module(former)
        for name, place in names.items():
            home, _, present = place.rpartition(".")
            setattr(module, name, getattr(import_module(f"{__package__}.{home}"), present))
    for former, dropped in _DROPPED.items():
        vars(_module(former)).update(dict.fromkeys(dropped.split(), Dropped))


def _module(name: str) -> ModuleType:
    """A new one, unless it still exists. The package imports those before it calls `register`."""
    return sys.modules.setdefault(f"{__package__}.{name}", ModuleType(f"{__package__}.{name}"))
