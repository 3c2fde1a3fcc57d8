"""A run that has resolved a second-best basin looks elsewhere."""

import pytest
import torch

from botorch_ovr import SearchSpace, optimize, suggest

BOX = torch.tensor([[0.0] * 3, [1.0] * 3], dtype=torch.double)
BROAD, NARROW = BOX.new_full((3,), 0.25), BOX.new_full((3,), 0.8)


def peaks(X):
    broad, narrow = ((X - centre).square().sum(-1) for centre in (BROAD, NARROW))
    return (-broad / 0.1).exp() + 1.5 * (-narrow / 0.02).exp()


def trapped(seed, crowd):
    """Spread points that show only the foot of the narrow peak, and a crowd on the broad one."""
    spread = SearchSpace(BOX).sample(14, seed=seed)
    spread = spread[(spread - NARROW).norm(dim=-1) > 0.3]
    cloud = 0.2 * (SearchSpace(BOX).sample(crowd, seed=seed) - 0.5) ** 3
    return torch.cat([spread, NARROW[None] - 0.1, BROAD + 4 * cloud])


@pytest.mark.parametrize("seed", range(2))
def test_a_run_leaves_a_resolved_basin_for_a_higher_one(seed):
    X = trapped(seed, 32)
    options = {"initial_X": X, "initial_Y": peaks(X), "seed": seed, "progress": False}
    assert peaks(optimize(peaks, BOX, budget=24, **options).best_x) > 1.3


def test_a_batch_still_refines_the_best_basin_and_has_no_repeats():
    X = trapped(0, 32)
    batch = suggest(X, peaks(X), BOX, q=4, seed=0)
    assert ((batch - BROAD).norm(dim=-1) < 0.1).sum() == 1
    assert len(batch.unique(dim=0)) == 4


def test_a_basin_with_few_rows_is_refined_first():
    X = trapped(0, 8)
    assert ((suggest(X, peaks(X), BOX, q=2, seed=0) - BROAD).norm(dim=-1) < 0.15).all()
