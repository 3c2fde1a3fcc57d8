import numpy as np
import pytest
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.exceptions import InputDataError
from botorch.models.transforms import Log
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from botorch_ovr import OVR, SearchSpace, optimize, plotting
from tests.zoo import CASES, gp, rand, tensor, unit_box, wavy


@pytest.fixture(autouse=True)
def _without_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def line(ax, label):
    (found,) = (line for line in ax.lines if line.get_label() == label)
    return found.get_xydata().T


def test_a_line_shows_the_posterior_the_data_and_the_optima_in_the_users_units():
    X, optima, given = 10 * rand(6, 1), 10 * rand(5, 1), Figure().subplots()
    model = gp(X, 100 + X.sin())
    ax = plotting.plot_posterior(model, [[0], [10]], optima=optima, names=["dose"], ax=given)
    x, mean = line(ax, "posterior mean")
    posterior = model.posterior(tensor(x).unsqueeze(-1))
    assert ax is given and ax.get_xlabel() == "dose" and not pyplot.get_fignums()
    assert_allclose(mean, posterior.mean.detach()[:, 0])
    assert_allclose(line(ax, "data"), torch.cat([X, 100 + X.sin()], dim=-1).T)
    assert_allclose(line(ax, "sampled optima")[0], optima[:, 0])
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert_allclose(top, (posterior.mean + 2 * posterior.variance.sqrt()).max().item())


@pytest.mark.parametrize("name", ["Polynomial", "`ModelListGP`", "`SaasFullyBayesianSingleTaskGP`"])
def test_a_slice_shows_the_std_of_any_model(name):
    case = CASES[name]()
    bounds = [[0.2, 0, 0.7], [0.2, 1, 0.7]]
    ax = plotting.plot_posterior(case.model, bounds, show="std", **case.options)
    x, std = line(ax, "posterior σ")
    X = tensor([[0.2, value, 0.7] for value in x[::40]])
    posterior = case.model.posterior(X, **case.options)
    variance = getattr(posterior, "mixture_variance", posterior.variance)
    assert ax.get_xlabel() == "x1"
    assert_allclose(std[::40], variance.detach().sqrt()[:, 0], rtol=1e-6)


def test_the_band_of_a_log_model_stays_positive():
    X = rand(4, 1)
    ax = plotting.plot_posterior(gp(X, (3 * X).exp(), outcome_transform=Log()), unit_box(1))
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() > 0
    assert_allclose(line(ax, "data")[1], (3 * X[:, 0]).exp())


def test_a_map_is_not_transposed():
    X = rand(30, 2)
    ax = plotting.plot_posterior(gp(X, X[:, :1], lengthscale=(2, 2)), unit_box(2))
    bands = [path.vertices for path in ax.collections[0].get_paths() if len(path.vertices)]
    assert bands[0][:, 0].max() < 0.2 and bands[-1][:, 0].min() > 0.8


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("ours", [True, False])
def test_the_star_marks_the_best_query(dim, ours):
    model = gp(rand(5, dim))
    acq = OVR(model, unit_box(dim), num_optima=8) if ours else LogExpectedImprovement(model, 12.0)
    star = line(plotting.plot_acquisition(acq, unit_box(dim)), "best query")[:dim].T
    assert acq(tensor(star)) >= acq(rand(200, 1, dim)).quantile(0.99)


def test_the_histograms_of_the_optima_hold_their_shares():
    space = SearchSpace(unit_box(5), discrete_dims={1: [0, 0.1, 1]})
    optima = space.sample(40)
    optima[:, 1] = tensor([0.1] * 30 + [1] * 10)
    axes = plotting.plot_optima(optima, space=space, names=list("abcde"), best_x=optima[0])
    heights = [[bar.get_height() for bar in ax.patches] for ax in axes]
    assert [ax.get_xlabel() for ax in axes] == list("abcde")
    assert_allclose(heights[1], [0, 0.75, 0.25])
    assert_allclose(heights[4], np.histogram(optima[:, 4], 20, (0, 1))[0] / 40)
    assert axes[1].lines[0].get_xdata()[0] == 1
    given = Figure().subplots(2, 3)
    assert plotting.plot_optima(optima, unit_box(5), axes=given) == list(given.flat[:5])


def test_progress_follows_the_direction_and_skips_failures():
    Y = tensor([3, torch.nan, 1, 2])
    data = {"initial_X": rand(4, 1), "initial_Y": Y, "track_regret": True, "num_initial": 3}
    result = optimize(wavy, unit_box(1), budget=0, maximize=False, progress=False, **data)
    ax = plotting.plot_progress(result)
    assert_allclose(line(ax, "best so far")[1], [3, 3, 1, 1])
    assert_allclose(line(ax, "failed")[0], [2])
    assert_allclose(line(plotting.plot_regret(result), "mean")[:, 0], [4, result.regret[4].mean()])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plotting.plot_posterior(gp(), unit_box(3)), "leaves 3 inputs free"),
        (lambda: plotting.plot_posterior(gp(), unit_box(2)), "bounds has 2 columns"),
        (lambda: plotting.plot_posterior(gp(), unit_box(3), show="var"), "show is"),
        (lambda: plotting.plot_acquisition(gp(), unit_box(2)), "acquisition is"),
        (lambda: plotting.plot_optima(rand(4, 2), unit_box(2), names=["a"]), "names has 1"),
        (lambda: plotting.plot_optima(rand(4, 2), unit_box(2), axes=[]), "axes has 0"),
        (lambda: plotting.plot_progress(rand(4, 1)), "result is"),
        (lambda: plotting.plot_regret(optimize(wavy, unit_box(1), budget=0)), "track_regret"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputDataError, match=message):
        call()
