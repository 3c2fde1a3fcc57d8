"""Seeds that leave torch's global generator alone."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from botorch_ovr._arguments import check_count


def check_seed(seed: int | None) -> int | None:
    return None if seed is None else check_count("seed", seed, least=0, most=2**64 - 1)


@contextmanager
def seeded(seed: int | None) -> Iterator[None]:
    """Draw from `seed` inside the block, then restore. `None` draws from the global state."""
    seed = check_seed(seed)
    if seed is None:
        yield
        return
    gpus = list(range(torch.cuda.device_count())) if torch.cuda.is_initialized() else []
    with torch.random.fork_rng(devices=gpus):
        torch.default_generator.manual_seed(seed)
        if gpus:
            torch.cuda.manual_seed_all(seed)
        yield


def step_seed(seed: int | None, step: int) -> int | None:
    """A seed for one step of a run, so that no step replays the draws of another."""
    if seed is None:
        return None
    return int(np.random.SeedSequence([seed, step]).generate_state(1)[0])
