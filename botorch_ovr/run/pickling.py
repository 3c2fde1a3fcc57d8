"""A result's evaluations reach another process even if its model or its errors cannot."""

import pickle
from collections.abc import Iterable
from importlib import import_module
from typing import Any

from botorch_ovr.run.evaluation import describe_error


def pack(owner: object, names: Iterable[str]) -> dict[str, Any]:
    """The state of attributes that may fail to compute or to pickle. `_lost` says why one did."""
    state: dict[str, Any] = {}
    for name in names:
        try:
            value = getattr(owner, name)
            try:
                pickle.dumps(value)
                state[name] = value
            except Exception as refusal:
                state.setdefault("_by_value", {})[name] = _by_value(value, refusal)
        except Exception as error:
            state.setdefault("_lost", _why(name, error))
    return state


def unpack(state: dict[str, Any]) -> dict[str, Any]:
    state = dict(state)
    for name, packed in state.pop("_by_value", {}).items():
        try:
            state[name] = pickle.loads(packed)
        except Exception as error:
            state.setdefault("_lost", _why(name, error))
    return state


def portable_error(error: BaseException) -> BaseException:
    """Itself, or its text. An exception with arguments of its own pickles, but does not load."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(describe_error(error))
    return error


def _by_value(value: Any, refusal: Exception) -> bytes:
    """Dask and joblib send lambdas and local classes this way, so their users expect it."""
    try:
        return import_module("cloudpickle").dumps(value)
    except ImportError:
        raise refusal from None


def _why(name: str, error: Exception) -> str:
    return f"This result was pickled without its {name}, because of {describe_error(error)}"
