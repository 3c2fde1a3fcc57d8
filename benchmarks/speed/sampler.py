"""How often each maximiser finds the true maximum of the same paths."""

import torch
from botorch.utils.sampling import optimize_posterior_samples
from torch import Tensor

from benchmarks.speed.problems import Problem
from benchmarks.speed.steps import NUM_OPTIMA
from botorch_ovr import draw_paths, maximize_paths

_FURTHER_SEARCHES = 30
# In standard deviations of Y.
_TOLERANCE = 0.01


def share_of_maxima_found(problem: Problem) -> dict[str, float]:
    """The true maximum is taken to be the best that any search, or 30 more of ours, reached."""
    paths = draw_paths(problem.model, NUM_OPTIMA, seed=0)

    def own_paths(X: Tensor) -> Tensor:
        """BoTorch asks for all paths at shared points, and then for each at its own."""
        if X.ndim == 2:
            return paths(X).unsqueeze(-1)
        which = torch.arange(NUM_OPTIMA).repeat_interleave(X.shape[1])
        latent = paths._draws.each(X.flatten(0, 1), which)
        return paths._objective.value(latent).view(NUM_OPTIMA, -1, 1)

    # The search of `get_optimal_samples`, with the effort that it passes by default.
    theirs, _ = optimize_posterior_samples(
        own_paths, problem.bounds, raw_samples=1024, num_restarts=20
    )
    found = {
        "sample_optima": maximize_paths(paths, problem.bounds, seed=0)[1][:, 0],
        "get_optimal_samples": paths(theirs.detach()).diagonal(),
    }
    further = [
        maximize_paths(paths, problem.bounds, seed=1 + i)[1][:, 0] for i in range(_FURTHER_SEARCHES)
    ]
    target = torch.stack([*found.values(), *further]).amax(0) - _TOLERANCE * problem.Y.std()
    return {name: (values >= target).double().mean().item() for name, values in found.items()}
