"""Public calls run in torch's plain state, whatever the caller has switched on.

Inference mode would turn every gradient into 0, autocast would round the algebra, and a default
device would move what is meant for the CPU. All three belong to the thread, so changing them
disturbs nobody. The default dtype belongs to the process. It is never set: code names its dtypes.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import torch
from torch import Tensor

_P = ParamSpec("_P")
_R = TypeVar("_R")

_AUTOCAST_DEVICES = ("cpu", "cuda", "mps", "xpu")


@dataclass(frozen=True)
class _State:
    grad: bool
    inference: bool
    autocast: dict[str, torch.dtype]
    device: torch.device


_PLAIN = _State(grad=True, inference=False, autocast={}, device=torch.device("cpu"))
_CALLER: ContextVar[_State | None] = ContextVar("caller", default=None)


def isolated(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run a public function in the plain state, with gradients on."""
    return _isolate(function, keep_grad_mode=False)


def isolated_differentiable(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """The same for a function whose result has a graph unless the caller has gradients off."""
    return _isolate(function, keep_grad_mode=True)


@contextmanager
def callers_state() -> Iterator[None]:
    """Return to the state in which the public call was made, to run the user's own code."""
    now = _current()
    with _switched(now, _CALLER.get() or now, caller=None):
        yield


@contextmanager
def callers_device() -> Iterator[None]:
    """Return to the caller's default device alone, for user's code that we differentiate."""
    caller = _CALLER.get()
    if caller is None or caller.device == _PLAIN.device:
        yield
    else:
        with caller.device:
            yield


def _isolate(function: Callable[_P, _R], *, keep_grad_mode: bool) -> Callable[_P, _R]:
    @wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        now = _current()
        plain = replace(_PLAIN, grad=now.grad) if keep_grad_mode else _PLAIN
        with _switched(now, plain, caller=_CALLER.get() or now):
            return function(*_ordinary(args), **_ordinary(kwargs))

    return call


def _current() -> _State:
    inference = torch.is_inference_mode_enabled()
    casting = filter(torch.is_autocast_enabled, _AUTOCAST_DEVICES)
    return _State(
        grad=torch.is_grad_enabled() and not inference,
        inference=inference,
        autocast={device: torch.get_autocast_dtype(device) for device in casting},
        device=torch.empty(0).device,
    )


@contextmanager
def _switched(now: _State, to: _State, *, caller: _State | None) -> Iterator[None]:
    with ExitStack() as stack:
        stack.callback(_CALLER.reset, _CALLER.set(caller))
        if to.inference != now.inference:
            stack.enter_context(torch.inference_mode(to.inference))
        stack.enter_context(torch.set_grad_enabled(to.grad))
        for device, dtype in (now.autocast | to.autocast).items():
            stack.enter_context(torch.autocast(device, dtype, enabled=device in to.autocast))
        # A device context slows every operation, so it is entered only if needed.
        if to.device != now.device:
            stack.enter_context(to.device)
        yield


def _ordinary(value: Any) -> Any:
    """`value`, with copies for tensors made in inference mode, which autograd refuses to use."""
    if isinstance(value, Tensor):
        return value.clone() if value.is_inference() else value
    if type(value) not in (list, tuple, dict):
        return value
    old = list(value.values() if isinstance(value, dict) else value)
    new = [_ordinary(item) for item in old]
    if all(a is b for a, b in zip(old, new, strict=True)):
        return value
    return dict(zip(value, new, strict=True)) if isinstance(value, dict) else type(value)(new)
