"""Detail that the model takes for noise must not cost the user the best row."""

import pytest
import torch

from botorch_ovr import best_points

BOUNDS = [[0.0, 0.0], [1.0, 1.0]]


def rough(X):
    ripple = torch.sin(300 * X[:, 0]) * torch.sin(200 * X[:, 1])
    return torch.exp(8 * (X - 0.4).norm(dim=-1)) * (1.3 + ripple)


def rows(seed):
    options = {"generator": torch.Generator().manual_seed(seed), "dtype": torch.float64}
    X = torch.rand(30, 2, **options)
    X[10:] = 0.4 + 0.1 * torch.randn(20, 2, **options)
    return X


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_on_a_steep_and_rough_function_the_best_row_is_not_given_up(seed, maximize):
    X = rows(seed)
    best = best_points(X, -rough(X) if maximize else rough(X), BOUNDS, maximize=maximize)
    assert rough(best) <= rough(X).min()


def test_once_repeats_disagree_the_luckiest_row_has_no_privilege():
    def is_kept(X):
        Y = torch.cat([rough(X), 1.1 * rough(X[:1])])
        return best_points(torch.cat([X, X[:1]]), Y, BOUNDS, maximize=False)[0].equal(X[Y.argmin()])

    assert sum(is_kept(rows(seed)) for seed in range(4)) <= 2
