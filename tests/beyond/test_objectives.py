import pytest
import torch
from botorch.exceptions import InputDataError, OptimizationWarning
from botorch.optim import optimize_acqf
from botorch.utils.multi_objective import is_non_dominated
from botorch.utils.multi_objective.box_decompositions import DominatedPartitioning
from torch.testing import assert_close

from botorch_ovr import ROVR, MultiObjectiveOVR, SearchSpace, recommend, recommend_pareto
from botorch_ovr.goal.goal import read_pareto_goal
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.sampling.draws import Draws
from botorch_ovr.sampling.optima import find_optima
from botorch_ovr.space.search_space import region_of
from tests.beyond.models import KINDS, grid, listed, prior_std, second_below, three_outputs
from tests.oracles import variance_after
from tests.zoo import gp, rand, tensor, unit_box

BOX = unit_box(2)


def known(outcomes):
    """A model that has seen so much that its paths are nearly the function."""
    X = grid(9)
    Y = outcomes(X)
    return gp(X, Y, train_Yvar=2e-6 * Y.var(0).expand_as(Y), lengthscale=(0.5, 0.5))


def quarter_circle(X):
    """To be minimised. The front is x1 = 0, and bulges away from the ideal point."""
    angle = X[:, 0] * torch.pi / 2
    return (1 + X[:, 1:]) * torch.stack([angle.cos(), 300 * angle.sin()], dim=-1)


@pytest.mark.parametrize("kind", ["list", "batched"])
@pytest.mark.parametrize(("q", "pending"), [(1, 0), (3, 2)])
def test_the_criterion_equals_dense_conditioning(kind, q, pending):
    model, optima, X_pending, batch = KINDS[kind](), rand(6, 2), rand(pending, 2), rand(q, 2)
    acq = MultiObjectiveOVR(model, optimal_inputs=optima, X_pending=X_pending)
    seen, scale = torch.cat([X_pending, batch]), prior_std(model)
    stds = [variance_after(model, optima, seen, w).sqrt().mean() for w in torch.eye(3).double()]
    expected = (torch.stack(stds) / scale).mean() * scale[0]
    assert_close(acq.criterion(batch)[0], expected, rtol=1e-6, atol=0)


@pytest.mark.parametrize("maximize", [True, False])
def test_one_objective_is_plain_ovr(maximize):
    model, X, options = gp(rand(8, 2)), rand(5, 2, 2), {"maximize": maximize, "seed": 1, "c": None}
    several, plain = MultiObjectiveOVR(model, BOX, **options), ROVR(model, BOX, **options)
    assert_close(several.optimal_inputs, plain.optimal_inputs)
    assert_close(several(X), plain(X))
    best = recommend(model, BOX, maximize=maximize).unsqueeze(0)
    assert_close(recommend_pareto(model, BOX, maximize=maximize)[0], best, atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("objectives", "maximize", "ref_point", "constraints"),
    [
        ([0, 1], True, None, None),
        ([0, 1, 2], [True, False, True], None, None),
        ([0, 2], [True, False], [0.5, 2e-4], None),
        ([0, 2], [True, False], None, [second_below(90.0)]),
    ],
)
def test_each_optimum_is_pareto_optimal_in_its_own_draw(
    objectives, maximize, ref_point, constraints
):
    goal = read_pareto_goal(LatentGP(listed()), objectives, maximize, ref_point, constraints)
    draws = Draws(goal.gp, goal.used, 40, 1.0)
    found = goal.gp.to_y(find_optima(draws, goal, region_of(SearchSpace(BOX))).latent)
    everywhere = goal.gp.to_y(draws.at(grid(60)))
    signs = torch.where(torch.tensor(maximize), 1.0, -1.0)
    lead = (everywhere - found.unsqueeze(1))[..., objectives] * signs
    dominates = (lead > 0.01 * everywhere[..., objectives].std(1, keepdim=True)).all(-1)
    if constraints:
        assert (found[:, 1] <= 90).all()
        dominates &= everywhere[..., 1] <= 90
    assert dominates.any(-1).double().mean() <= 0.1
    if ref_point:
        assert ((found[:, objectives] - tensor(ref_point)) * signs > 0).all()


@pytest.mark.parametrize("general", [False, True])
def test_the_optima_spread_over_a_concave_front(general):
    model = known(quarter_circle)
    if general:
        model.register_forward_hook(lambda *_: None)
    acq = MultiObjectiveOVR(model, BOX, maximize=False, ref_point=[1.1, 330.0])
    assert acq.route == ("general" if general else "fast")
    assert (acq.optimal_inputs[:, 1] < 0.02).double().mean() >= 0.95
    assert (torch.histc(acq.optimal_inputs[:, 0], 5, 0, 1) >= 4).all()


def test_the_optima_and_the_recommended_set_stay_within_the_reference_point():
    model, ref_point = known(quarter_circle), tensor([0.8, 270.0])
    options = {"maximize": False, "ref_point": ref_point}
    assert (
        quarter_circle(MultiObjectiveOVR(model, BOX, **options).optimal_inputs) < ref_point
    ).all()
    assert (recommend_pareto(model, BOX, **options)[1] <= ref_point).all()
    with pytest.warns(OptimizationWarning, match="beat ref_point"):
        recommend_pareto(model, BOX, maximize=False, ref_point=[0.1, 10.0])


@pytest.mark.parametrize("kind", KINDS)
def test_the_recommended_set_has_nearly_the_hypervolume_of_brute_force(kind):
    model, ref_point = KINDS[kind](), tensor([0.0, 70.0])
    X, Y = recommend_pareto(model, BOX, objectives=[0, 1], ref_point=ref_point)
    assert_close(Y, model.posterior(X).mean[:, :2])
    assert is_non_dominated(Y).all() and (Y[:, 0].diff() > 0).all()
    dense = model.posterior(grid(60).unsqueeze(1)).mean[:, 0, :2].detach()
    volumes = [DominatedPartitioning(ref_point, Y).compute_hypervolume() for Y in (Y, dense)]
    assert volumes[0] >= 0.98 * volumes[1]


def test_the_recommended_set_is_feasible_with_the_stated_probability():
    model, options = listed(), {"objectives": [0, 2], "maximize": [True, False]}
    X, _ = recommend_pareto(model, BOX, constraints=[second_below(90.0)], **options)
    posterior = model.posterior(X)
    chance = torch.special.ndtr((90 - posterior.mean[:, 1]) / posterior.variance[:, 1].sqrt())
    assert len(X) > 5 and 0.94 < chance.min() < 0.97


@pytest.mark.parametrize("units", [[1e6, 1, 1], [1, 1e-6, 1], [1, 1, -1]])
@pytest.mark.parametrize("ref_point", [None, [0.0, 70.0, 0.0]])
def test_rescaling_one_output_does_not_change_the_suggestion(units, ref_point):
    X, choices = rand(10, 2), rand(300, 2)

    def values(units):
        acq = MultiObjectiveOVR(
            listed(X, three_outputs(X) * units),
            space=SearchSpace(choices=choices),
            maximize=(units > 0).tolist(),
            ref_point=None if ref_point is None else tensor(ref_point) * units,
            # Negating an output would otherwise mirror its draws.
            temperature=float((flipped > 0).all()),
            seed=0,
        )
        return acq(choices.unsqueeze(1))

    flipped = tensor(units)
    assert_close(values(torch.ones(3, dtype=torch.float64)), values(flipped))


def test_an_objective_may_be_a_weighted_sum():
    rows = tensor([[1, 0.01, 0], [0, 0, -1]])
    X, Y = recommend_pareto(listed(), BOX, objectives=rows)
    assert_close(Y, listed().posterior(X).mean @ rows.T)


def test_six_objectives_give_a_batch_of_distinct_points():
    X = rand(12, 3)
    model = listed(X, torch.sin(X @ (4 * rand(3, 6))))
    acq = MultiObjectiveOVR(model, unit_box(3), num_optima=16, c=None)
    batch, value = optimize_acqf(acq, unit_box(3), q=3, num_restarts=2, raw_samples=32)
    assert 0 < value < 1 and torch.pdist(batch).min() > 0.02
    assert torch.autograd.gradcheck(acq, rand(1, 2, 3).requires_grad_())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": [0, 3]}, "objectives is"),
        ({"objectives": [0, 0]}, "distinct"),
        ({"objectives": [1, -1]}, "Directions go in maximize"),
        ({"objectives": []}, "objectives is"),
        ({"objectives": [0.5, 1]}, "objectives is"),
        ({"objectives": [[1, 0, 0], [0, 0, 0]]}, "objectives has the weights"),
        ({"maximize": [True, False]}, "maximize has 2 entries for 3"),
        ({"maximize": "min"}, "maximize is"),
        ({"maximize": [1, -1, 1]}, "maximize is"),
        ({"ref_point": [0.0, 0.0]}, "ref_point has shape"),
        ({"ref_point": [0.0, 0.0, torch.nan]}, "ref_point holds"),
        ({"constraints": [second_below(1.0)]}, "objectives is not"),
    ],
)
@pytest.mark.parametrize("function", [MultiObjectiveOVR, recommend_pareto])
def test_bad_input_is_refused(function, options, message):
    with pytest.raises(InputDataError, match=message):
        function(listed(), BOX, **options)
