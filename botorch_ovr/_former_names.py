"""Where the classes and functions that users' pickles name have moved to.

A pickle imports the package before any of its modules, so it is enough to enter the former modules
in `sys.modules`.
"""

import sys
from importlib import import_module
from types import ModuleType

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
    "posterior.success": {"Success": "model.success.Success"},
    "posterior.warp": {"Warp": "model.warp.Warp"},
    "space.columns": {
        name: f"space.names.columns.{name}" for name in ("Labelled", "Ordered", "Range", "Ranged")
    },
    "space.named": {"_Slack": "space.names.declared._Slack"},
    "space.rules": {"Rule": "space.names.rules.Rule"},
    "space.schema": {"Schema": "space.names.schema.Schema"},
}


def register() -> None:
    for former, names in _MOVED.items():
        module = ModuleType(f"{__package__}.{former}")
        for name, place in names.items():
            home, _, present = place.rpartition(".")
            setattr(module, name, getattr(import_module(f"{__package__}.{home}"), present))
        sys.modules[module.__name__] = module
