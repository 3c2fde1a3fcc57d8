"""Random numbers from generators of our own, so that torch's global one stays the user's.

Each thread has its own. All numbers are drawn on the CPU, so that a seed means the same on any
device, and floats are float64 whatever the default dtype.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.quasirandom import SobolEngine

from botorch_ovr._arguments import check_count

_GENERATOR: ContextVar[torch.Generator | None] = ContextVar("generator", default=None)
_TAKE_A_GENERATOR = {
    getattr(home, name)
    for home, names in (
        (torch, "rand randn randint randperm rand_like randn_like randint_like normal bernoulli"),
        (torch, "multinomial poisson _standard_gamma _sample_dirichlet"),
        (Tensor, "uniform_ normal_ log_normal_ exponential_ cauchy_ bernoulli_ random_"),
        (Tensor, "bernoulli multinomial"),
        (torch.nn.init, "uniform_ normal_ kaiming_uniform_"),
    )
    for name in names.split()
}


def check_seed(seed: int | None) -> int | None:
    return None if seed is None else check_count("seed", seed, least=0, most=2**64 - 1)


@contextmanager
def seeded(seed: int | None) -> Iterator[None]:
    """Draw from `seed` inside the block. `None` takes a seed from `draw_seed`."""
    seed = check_seed(seed)
    generator = torch.Generator("cpu").manual_seed(draw_seed() if seed is None else seed)
    token = _GENERATOR.set(generator)
    try:
        yield
    finally:
        _GENERATOR.reset(token)


def draw_seed() -> int:
    """From the enclosing `seeded` block. Outside of all, from the global generator."""
    return int(torch.randint(2**62, (), **_source()))


def step_seed(seed: int | None, step: int) -> int | None:
    """A seed for one step of a run, so that no step replays the draws of another."""
    if seed is None:
        return None
    return int(np.random.SeedSequence([seed, step]).generate_state(1)[0])


def rand(*shape: int, dtype: torch.dtype = torch.float64) -> Tensor:
    return torch.rand(shape, dtype=dtype, **_source())


def randn(*shape: int) -> Tensor:
    return torch.randn(shape, dtype=torch.float64, **_source())


def randperm(count: int) -> Tensor:
    return torch.randperm(count, **_source())


def sobol(count: int, dim: int) -> Tensor:
    """`count x dim`, a scrambled Sobol sequence in the unit cube."""
    engine = SobolEngine(dim, scramble=True, seed=draw_seed())
    points = engine.draw(count, dtype=torch.float64)
    # The engine rounds its first point to the default dtype.
    points[:1] = engine.shift.double() / 2**engine.MAXBIT
    return points


class Redirected(TorchFunctionMode):
    """Inside this block, other people's code draws from our seed too, in this thread alone.

    It is for building and fitting a user's model, whose parameters may start at random.
    """

    def __init__(self) -> None:
        super().__init__()
        self._generators: dict[torch.device, torch.Generator] = {}

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if func in _TAKE_A_GENERATOR and kwargs.get("generator") is None:
            tensors = [value for value in (*args, *kwargs.values()) if isinstance(value, Tensor)]
            like = tensors[0] if tensors else torch.empty(0)
            device = torch.device(kwargs.get("device") or like.device)
            if device not in self._generators:
                self._generators[device] = torch.Generator(device).manual_seed(draw_seed())
            kwargs = kwargs | {"generator": self._generators[device]}
        return func(*args, **kwargs)


def _source() -> dict[str, Any]:
    return {"generator": _GENERATOR.get(), "device": "cpu"}
