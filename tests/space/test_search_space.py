import pytest
import torch
from scipy import stats
from torch.testing import assert_close

from botorch_ovr import SearchSpace, draw_paths, maximize_paths, optimize, recommend, sample_optima
from tests import zoo
from tests.zoo import gp, rand, tensor, unit_box

BOX = unit_box(4)
SUM = (torch.arange(4), tensor([1, 1, 1, 1]), 1.0)
QUARTERS = [0, 0.25, 0.5, 0.75, 1]
GRID = torch.cartesian_prod(*[tensor(QUARTERS)] * 4)
FINE = torch.linspace(0, 1, 101, dtype=torch.float64).tolist()


def near(value, target):
    return (value - target).abs() < 1e-9


def among(value, levels):
    return near(value.unsqueeze(-1), tensor(levels)).any(-1)


def branching(x):
    return 0.3 - x[0] if x[1] > 0.5 else 0.6 - x[0]


# Each space, and its own plain statement of what is feasible.
SPACES = {
    "inequality": (
        {"inequality_constraints": [([0, 1], [-1.0, -2.0], -0.7)]},
        lambda X: X[:, 0] + 2 * X[:, 1] <= 0.7 + 1e-9,
    ),
    "thin inequality": (
        {"inequality_constraints": [(SUM[0], -SUM[1], -0.05)]},
        lambda X: X.sum(-1) <= 0.05 + 1e-9,
    ),
    "simplex": ({"equality_constraints": [SUM]}, lambda X: near(X.sum(-1), 1)),
    "ball": (
        {"nonlinear_inequality_constraints": [(lambda x: 0.16 - (x - 0.5).square().sum(), True)]},
        lambda X: (X - 0.5).square().sum(-1) <= 0.16,
    ),
    "tiny ball": (
        {"nonlinear_inequality_constraints": [(lambda x: 1e-4 - (x - 0.3).square().sum(), True)]},
        lambda X: (X - 0.3).square().sum(-1) <= 1e-4,
    ),
    "constraint with a branch": (
        {"nonlinear_inequality_constraints": [(branching, True)]},
        lambda X: X[:, 0] <= torch.where(X[:, 1] > 0.5, 0.3, 0.6).double() + 1e-7,
    ),
    "fixed": ({"fixed_features": {-1: 0.3}}, lambda X: X[:, 3] == 0.3),
    "equal bounds": (
        {"bounds": tensor([[0, 0.2, 0, 0], [1, 0.2, 1, 1]])},
        lambda X: X[:, 1] == 0.2,
    ),
    "mixed": (
        {"discrete_dims": {0: [0, 0.1, 0.9], 1: FINE}, "cat_dims": {3: [0, 1]}},
        lambda X: among(X[:, 0], [0, 0.1, 0.9]) & among(X[:, 1], FINE) & among(X[:, 3], [0, 1]),
    ),
    "large lattice": (
        {"discrete_dims": dict.fromkeys(range(4), FINE)},
        lambda X: among(X, FINE).all(-1),
    ),
    "large lattice that sums to one": (
        {"discrete_dims": dict.fromkeys(range(4), FINE), "equality_constraints": [SUM]},
        lambda X: among(X, FINE).all(-1) & near(X.sum(-1), 1),
    ),
    "one-hot group": (
        {
            "discrete_dims": {j: [0, 1] for j in range(3)},
            "equality_constraints": [([0, 1, 2], [1, 1, 1], 1)],
        },
        lambda X: among(X[:, :3], [0, 1]).all(-1) & (X[:, :3].sum(-1) == 1),
    ),
    "everything": (
        {
            "discrete_dims": {0: QUARTERS},
            "fixed_features": {3: 0.1},
            "equality_constraints": [SUM],
            "inequality_constraints": [([1], [1.0], 0.05)],
            "nonlinear_inequality_constraints": [(lambda x: 0.12 - x[1] * x[2], True)],
        },
        lambda X: (
            among(X[:, 0], QUARTERS)
            & (X[:, 3] == 0.1)
            & near(X.sum(-1), 1)
            & (X[:, 1] >= 0.05 - 1e-9)
            & (X[:, 1] * X[:, 2] <= 0.12)
        ),
    ),
    "filtered choices": (
        {
            "choices": GRID[GRID.sum(-1) == 1],
            "fixed_features": {0: 0.25},
            "equality_constraints": [SUM],
        },
        lambda X: among(X, QUARTERS).all(-1) & (X[:, 0] == 0.25) & near(X.sum(-1), 1),
    ),
}


@pytest.fixture(params=SPACES)
def space_and_check(request):
    arguments, feasible = SPACES[request.param]

    def check(X):
        assert (feasible(X) & ((X >= 0) & (X <= 1)).all(-1)).all()

    return SearchSpace(**{"bounds": BOX} | arguments), check


def test_every_point_lies_in_the_space(space_and_check):
    space, check = space_and_check
    model = gp(rand(10, 4))
    check(space.sample(200))
    check(sample_optima(model, space=space, num_optima=16)[0])
    check(sample_optima(zoo.on_general_route(model), space=space, num_optima=2)[0])
    check(recommend(model, space=space).unsqueeze(0))
    options = {"num_initial": 4, "num_optima": 8, "fit_model": lambda model: None}
    result = optimize(zoo.wavy, space=space, budget=6, q=2, progress=False, **options)
    check(torch.cat([result.X, result.best_x.unsqueeze(0)]))
    assert space.contains(result.X).all() and not space.contains(result.X + 0.63).all()


def test_constrained_maxima_beat_brute_force(space_and_check):
    space, _ = space_and_check
    paths = draw_paths(gp(rand(10, 4)), 20)
    values = paths(space.sample(5000))
    shortfall = values.amax(-1) - maximize_paths(paths, space=space)[1][:, 0]
    assert (shortfall < 1e-2 * values.std(-1)).double().mean() >= 0.9


def test_samples_of_a_simplex_are_uniform():
    space = SearchSpace(unit_box(6), equality_constraints=[(torch.arange(6), torch.ones(6), 1)])
    for column in space.sample(2000).T:
        assert stats.kstest(column, stats.beta(1, 5).cdf).pvalue > 1e-4


def test_samples_of_a_one_hot_group_favour_no_category():
    group = {j: [0, 1] for j in range(8)}
    one_hot = (torch.arange(8), torch.ones(8), 1)
    space = SearchSpace(unit_box(9), discrete_dims=group, equality_constraints=[one_hot])
    assert stats.chisquare(space.sample(1000)[:, :8].sum(0)).pvalue > 1e-4


def test_100_000_choices_are_searched_in_full():
    choices = rand(100_000, 3)
    paths = draw_paths(gp(), 4)
    assert_close(
        maximize_paths(paths, space=SearchSpace(choices=choices))[0],
        choices[paths(choices).argmax(-1)],
    )


def test_levels_alone_describe_a_space():
    space = SearchSpace(discrete_dims={0: range(3)}, cat_dims={1: [5, 7]})
    assert space.bounds.tolist() == [[0, 5], [2, 7]]
    assert len(space.sample(6).unique(dim=0)) == 6


def test_a_space_keeps_its_own_copy():
    bounds = BOX.clone()
    space = SearchSpace(bounds)
    bounds += 1
    space.bounds.add_(1)
    assert_close(space.bounds, BOX)


def test_the_optimum_of_a_multi_task_model_follows_the_space():
    model = zoo.multi_task().model
    space = SearchSpace(unit_box(3), fixed_features={2: 0})
    assert (sample_optima(model, space=space, num_optima=4)[0][:, 2] == 0).all()
