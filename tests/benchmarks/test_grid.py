import pytest
import torch
from torch.testing import assert_close

from benchmarks.regret.paper import grid
from benchmarks.regret.paper.gp import Prior
from benchmarks.regret.paper.grid_prior import GridPrior


@pytest.fixture
def search():
    search = grid.GridSearch(grid.GridProblem("matern", 0.1, iterations=1, dim=2, side=6))
    for row, value in [(3, 1.0), (20, -0.5), (3, 0.7), (11, 2.0)]:
        search.observe(row, value)
    return search


@pytest.mark.parametrize("kernel", ["se", "matern"])
def test_prior_draws_have_the_kernels_covariance_on_the_whole_grid(kernel):
    prior = Prior(kernel, (0.3,) * 3, 1.0, 1.0)
    sampler = GridPrior(prior, side=4)
    root = sampler.colour(torch.eye(64))
    assert len(sampler.points.unique(dim=0)) == 64
    assert_close(root.T @ root, prior.covariance(sampler.points, sampler.points), rtol=0, atol=1e-5)


def test_updates_give_the_posterior_that_a_fresh_solve_gives(search):
    for block in search.points.split(10):
        assert_close(vars(search.moments(block)), vars(search.posterior.at(block)))


def test_posterior_draws_have_the_posteriors_mean_and_covariance(search):
    torch.manual_seed(0)
    draws, x = search.draw_posterior(40_000), search.posterior.at(search.points)
    assert_close(draws.mean(0), x.mean, rtol=0, atol=0.02)
    assert_close(draws.T.cov(), search.posterior.covariance(x, x), rtol=0, atol=0.03)
