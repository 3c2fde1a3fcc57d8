"""GPyTorch's settings, held at BoTorch's defaults while we run its code.

They are global to the process, and `model.posterior` itself sets and restores some. Two threads
that did so at once would leave them changed for good, so ours take turns.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import torch
from gpytorch import settings

_TURN = threading.RLock()

# Those that change the value of a posterior or of a likelihood, or make it random.
_FLAGS = {
    settings.fast_computations.covar_root_decomposition: False,
    settings.fast_computations.log_prob: False,
    settings.fast_computations.solves: False,
    settings.fast_pred_samples: False,
    settings.fast_pred_var: True,
    settings.lazily_evaluate_kernels: True,
    settings.prior_mode: False,
    settings.sgpr_diagonal_correction: True,
    settings.skip_logdet_forward: False,
    settings.skip_posterior_variances: False,
}
# For float32 and float64.
_FLOORS = {
    settings.cholesky_jitter: (1e-6, 1e-8),
    settings.min_fixed_noise: (1e-4, 1e-6),
    settings.min_variance: (1e-6, 1e-10),
}


@contextmanager
def default_settings() -> Iterator[None]:
    """Touches only the settings that the caller has changed. Also a decorator."""
    with _TURN, ExitStack() as stack:
        for flag, state in _FLAGS.items():
            if not flag.is_default() and flag.on() != state:
                stack.enter_context(flag(state))
        for floor, values in _FLOORS.items():
            if (floor.value(torch.float32), floor.value(torch.float64)) != values:
                stack.enter_context(floor(*values))
        yield
