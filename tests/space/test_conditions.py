from itertools import product

import pytest
import torch

from botorch_ovr import SearchSpace
from botorch_ovr._seeding import seeded
from botorch_ovr.model.inputs import Inputs
from botorch_ovr.model.observations import Observations
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.space.conditions import Within, one_of
from botorch_ovr.space.search_space import region_of, space_of
from botorch_ovr.step.aims import Aims
from botorch_ovr.step.stepper import Stepper

# The width of a second layer comes before the inputs that it hangs on.
WIDTH, KIND, LAYERS, KERNEL = range(4)
CASES = {
    LAYERS: one_of(KIND, [0]),
    WIDTH: [[Within(LAYERS, lower=1.5)]],
    KERNEL: one_of(KIND, [1, 2]),
}
BOUNDS = torch.tensor([[0, 0, 1, 0], [2, 3, 3, 1]], dtype=torch.float64)


def tree(*, finite):
    discrete = {LAYERS: [1, 2, 3]} | ({WIDTH: [0, 1, 2]} if finite else {})
    space = SearchSpace(
        BOUNDS, discrete_dims=discrete, cat_dims={KIND: [0, 1, 2, 3], KERNEL: [0, 1]}
    )
    return space_of(region_of(space).with_conditions(CASES))


def meaning(x):
    width, kind, layers, kernel = map(float, x)
    if kind == 0:
        return (kind, layers, width) if layers > 1 else (kind, layers)
    return (kind, kernel) if kind < 3 else (kind,)


GRID = torch.tensor([*product(range(3), range(4), range(1, 4), range(2))], dtype=torch.float64)
MEANINGS = {meaning(x) for x in GRID}


def outcomes(X):
    return X.new_tensor([sum(meaning(x)) for x in X]).sin().unsqueeze(-1)


def test_points_are_the_same_exactly_if_their_active_inputs_are():
    region = region_of(tree(finite=True))
    for x in GRID:
        same = [meaning(other) == meaning(x) for other in GRID]
        assert region.is_among(GRID, x.unsqueeze(0)).tolist() == same


def test_a_finite_space_lists_each_distinct_point_once():
    space = tree(finite=True)
    points = region_of(space).points
    assert sorted(map(meaning, points)) == sorted(MEANINGS)
    assert space.contains(points).all()


def test_many_branches_are_listed_though_all_combinations_are_too_many():
    levels = {j: range(10) for j in range(11)}
    cases = {j: one_of(0, [j - 1]) for j in range(1, 11)}
    assert len(region_of(SearchSpace(cat_dims=levels)).with_conditions(cases).points) == 100


def test_the_model_and_the_chance_of_success_ignore_inactive_inputs():
    space = tree(finite=False)
    X = space.sample(24, seed=0)
    Y = outcomes(X).masked_fill(X[:, KIND, None] == 2, torch.nan)
    data = Observations(X, Y)
    model = Stepper(space, Aims()).fit(data)
    gp = LatentGP(model, BOUNDS)
    assert gp.route == "fast"
    for values in (model.posterior(GRID).mean, gp.mean(GRID), gp.log_success(GRID)):
        for one in MEANINGS:
            group = values[[meaning(x) == one for x in GRID]]
            torch.testing.assert_close(group, group[:1].expand_as(group))
    assert len(gp.mean(GRID).round(decimals=9).unique()) == len(MEANINGS)

    ordered, categories = Inputs.of(region_of(space), X).split(data.successes.X)
    seen = model.train_inputs[0]
    torch.testing.assert_close(seen[:, [WIDTH, LAYERS]], torch.from_numpy(ordered))
    torch.testing.assert_close(seen[:, [KIND, KERNEL]], torch.from_numpy(categories))


def test_steps_use_up_the_distinct_points_without_a_repeat():
    stepper, X = Stepper(tree(finite=True), Aims()), GRID[:0]
    with seeded(0):
        for _ in range(len(MEANINGS) // 4):
            done, pending = X[:-1], X[-1:]
            X = torch.cat([X, stepper.propose(Observations(done, outcomes(done)), pending, 4)])
        assert sorted(map(meaning, X)) == sorted(MEANINGS)
        with pytest.raises(SpaceExhaustedError):
            stepper.propose(Observations(X, outcomes(X)), X[:0], 1)


def test_rows_that_differ_only_in_inactive_inputs_can_show_noise():
    Y = outcomes(GRID) + 0.01 * GRID[:, WIDTH, None]
    with seeded(0):
        point = Stepper(tree(finite=True), Aims()).propose(Observations(GRID, Y), GRID[:0], 1)
    assert meaning(point[0]) in MEANINGS
