import pytest
import torch
from botorch.acquisition.joint_entropy_search import qJointEntropySearch
from botorch.acquisition.utils import get_optimal_samples
from botorch.models.transforms import Log
from botorch.sampling.pathwise import draw_matheron_paths
from gpytorch import kernels
from torch.testing import assert_close

from botorch_ovr import SearchSpace, draw_paths, maximize_paths, sample_optima
from tests import zoo
from tests.oracles import assert_same_law, exact_draws, frequencies, joint
from tests.zoo import gp, rand, tensor, unit_box

STATIONARY = [
    "Default",
    "Fixed noise",
    "Matérn-1/2",
    "Matérn-3/2",
    "Rational quadratic",
    "Periodic",
    "Product of stationary kernels",
    "`MixedSingleTaskGP`",
]


def assert_calibrated(model, X, count=4000):
    mean, covariance = joint(model, X)
    std = covariance.view(len(X), len(X)).diagonal().sqrt()
    values = draw_paths(model, count)(X)
    assert ((values.std(0) / std - 1).abs() < 0.1).all()
    assert ((values.mean(0) - mean.flatten()).abs() < 5 * std / count**0.5).all()


@pytest.mark.parametrize("name", [*STATIONARY, "Your own kernel"])
def test_paths_have_the_posteriors_mean_and_std(name):
    case = zoo.CASES[name]()
    assert_calibrated(case.model, torch.cat([case.points(20), case.model.train_inputs[0]]))


@pytest.mark.filterwarnings("ignore:Very small noise values")
@pytest.mark.parametrize("kernel", [kernels.RBFKernel, kernels.MaternKernel])
@pytest.mark.parametrize(("d", "n"), [(1, 15), (2, 60), (6, 100)])
def test_paths_stay_calibrated_without_noise(kernel, d, n):
    X = rand(n, d)
    model = gp(X, train_Yvar=0 * X[:, :1], covar_module=kernel(ard_num_dims=d))
    assert_calibrated(model, torch.cat([rand(30, d), X[:10] + 0.01]))


def test_paths_count_additional_noise():
    model = zoo.additional_noise_gp()
    assert_calibrated(model, model.train_inputs[0])


def test_paths_have_the_covariance_of_botorchs():
    model, X = gp(), rand(6, 3)
    theirs = draw_matheron_paths(model, torch.Size([4000]))(X).detach()
    assert_close(draw_paths(model, 4000)(X).T.corrcoef(), theirs.T.corrcoef(), rtol=0, atol=0.15)


@pytest.mark.parametrize("name", ["Default", "Your own kernel"])
def test_temperature_scales_the_distance_to_the_mean(name):
    model, X = zoo.CASES[name]().model, rand(5, 3)
    cold, cool, hot = (draw_paths(model, 3, temperature=t, seed=0)(X) for t in (0, 0.25, 1))
    assert_close(cool, cold + 0.25 * (hot - cold))


@pytest.mark.parametrize("name", ["Default", "Your own kernel"])
def test_a_path_is_one_function_however_it_is_asked(name):
    paths, X = draw_paths(zoo.CASES[name]().model, 3), rand(6, 3)
    first = paths(X[:3])
    assert_close(paths(X.view(2, 3, 3))[:, 0], first, rtol=0, atol=1e-2)
    assert torch.autograd.gradcheck(paths, X[:2].requires_grad_(), atol=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        *(name for name in STATIONARY if "Matérn" not in name),  # rough at every scale
        "Matérn-5/2",
        "Any mean function",
        "Chain of input transforms",
        "SAAS with input warping",
        "Multi-output `SingleTaskGP`",
        "`NumericToCategoricalEncoding`",
    ],
)
def test_the_maxima_are_summits_that_beat_brute_force(name):
    case = zoo.CASES[name]()
    paths = draw_paths(case.model, 20, **case.options)
    inputs, outputs = maximize_paths(paths, case.bounds)
    assert_close(paths(inputs).diagonal(), outputs[:, 0])
    spread = paths(case.points(200)).std()
    assert (
        paths(case.points(6000)).amax(-1) < outputs[:, 0] + 1e-3 * spread
    ).double().mean() >= 0.9
    smooth = tensor([j not in case.levels for j in range(3)]) * case.bounds.diff(dim=0)
    for nudge in 1e-3 * smooth * torch.randn(6, 3):
        nudged = (inputs + nudge).clamp(*case.bounds)
        assert (paths(nudged).diagonal() < outputs[:, 0] + 1e-4 * spread).all()


@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize("maximize", [True, False])
def test_optima_in_a_box_follow_the_law_of_exact_draws_on_a_fine_grid(general, maximize):
    model = gp(
        tensor([[0.1], [0.45], [0.9]]), tensor([[1.0], [0.0], [1.2]]), lengthscale=(0.15, 0.15)
    )
    grid, sign = torch.linspace(0, 1, 401, dtype=torch.float64).unsqueeze(-1), 1 if maximize else -1
    best, where = (sign * exact_draws(model, grid, 4000)[..., 0]).max(-1)
    model = zoo.on_general_route(model) if general else model
    inputs, outputs = sample_optima(model, unit_box(1), 1000, maximize=maximize)
    bins = torch.linspace(0, 1, 6, dtype=torch.float64).unsqueeze(-1)
    found, expected = (frequencies((5 * x).round() / 5, bins) for x in (inputs, grid[where]))
    assert_same_law(found, expected, 1000)
    assert abs(sign * outputs.mean() - best.mean()) < 4.5 * best.std() / 800**0.5


def test_the_general_route_finds_the_promising_few_among_many_choices():
    X = rand(25, 2)
    model, space = gp(X), SearchSpace(choices=rand(20_000, 2))
    fast, general = (
        sample_optima(m, space=space, num_optima=200) for m in (model, zoo.on_general_route(model))
    )
    assert space.contains(general[0]).all()
    assert abs(fast[1].mean() - general[1].mean()) < 0.45 * fast[1].std()


def test_sampled_maxima_are_in_the_units_of_y():
    X = rand(40, 1)
    model = gp(X, 1000 * (1 + X), outcome_transform=Log(), lengthscale=(2, 2))
    assert sample_optima(model, unit_box(1))[1].median().item() == pytest.approx(2000, rel=0.1)


def test_sample_optima_can_replace_botorchs_in_entropy_search():
    model = gp()
    ours, theirs = sample_optima(model, unit_box(3), 2), get_optimal_samples(model, unit_box(3), 2)
    assert [t.shape for t in ours] == [t.shape for t in theirs]
    assert qJointEntropySearch(model, *ours)(rand(3, 1, 3)).isfinite().all()
