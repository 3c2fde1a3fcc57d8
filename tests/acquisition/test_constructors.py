"""The registered input constructors, called as Ax calls them."""

import pytest
import torch
from botorch.acquisition.input_constructors import get_acqf_input_constructor
from botorch.acquisition.multi_objective.objective import WeightedMCMultiOutputObjective
from botorch.acquisition.objective import GenericMCObjective
from botorch.exceptions import InputDataError, UnsupportedError
from botorch.models import SingleTaskGP
from botorch.utils.datasets import SupervisedDataset

from botorch_ovr import OVR, ROVR, MultiFidelityOVR, MultiObjectiveOVR

PAIRS = [(0.0, 0.2), (0.7, 1.0)]


def build(kind, outputs=1, rows=8, **offered):
    X = torch.quasirandom.SobolEngine(2).draw(8, dtype=torch.float64)
    Y = torch.stack([X.sum(-1), X[:, 0] - X[:, 1]], dim=-1)[:, :outputs]
    names = ["a", "b"][:outputs]
    data = SupervisedDataset(X[:rows], Y[:rows], feature_names=["x", "y"], outcome_names=names)
    offered = {"training_data": data, "X_baseline": X, "bounds": PAIRS, "num_optima": 8} | offered
    return kind(**get_acqf_input_constructor(kind)(model=SingleTaskGP(X, Y), **offered))


@pytest.mark.parametrize("kind", [OVR, ROVR])
@pytest.mark.parametrize("bounds", [PAIRS, torch.tensor(PAIRS, dtype=torch.float64).T])
def test_bounds_are_pairs_in_a_list_and_rows_in_a_tensor(kind, bounds):
    x, y = build(kind, bounds=bounds).optimal_inputs.T
    assert (x <= 0.2).all() and (y >= 0.7).all()


@pytest.mark.parametrize("seed", [0, None])
def test_one_seed_repeats_a_step_and_differs_from_step_to_step(seed):
    def optima(**offered):
        torch.manual_seed(0)
        return build(OVR, seed=seed, **offered).optimal_inputs

    assert torch.equal(optima(), optima())
    assert not torch.equal(optima(), optima(rows=7))
    assert not torch.equal(optima(), optima(X_pending=torch.zeros(1, 2)))


def test_a_weighted_objective_names_outputs_and_directions():
    objective = WeightedMCMultiOutputObjective(torch.tensor([1.0, -1.0]), outcomes=[1, 0])
    built = build(MultiObjectiveOVR, 2, objective=objective, seed=0)
    direct = build(MultiObjectiveOVR, 2, objectives=[1, 0], maximize=[True, False], seed=0)
    torch.testing.assert_close(built.optimal_inputs, direct.optimal_inputs)


def test_a_misspelt_option_is_not_dropped():
    with pytest.raises(TypeError, match="temprature"):
        build(OVR, temprature=0.5)


@pytest.mark.parametrize(
    ("kind", "offered", "message"),
    [
        (OVR, {"ref_point": torch.zeros(2)}, "MultiObjectiveOVR"),
        (ROVR, {"target_fidelities": {1: 1.0}}, "MultiFidelityOVR"),
        (OVR, {"objective": GenericMCObjective(lambda Y, X: Y[..., 0])}, "weighted sum"),
        (MultiObjectiveOVR, {"objective": GenericMCObjective(lambda Y, X: Y)}, "weighted outputs"),
        (MultiObjectiveOVR, {"target_fidelities": {1: 1.0}}, "no fidelities"),
        (MultiFidelityOVR, {}, "target_fidelities is missing"),
        (
            MultiFidelityOVR,
            {"target_fidelities": {1: 1.0}, "cost_model": torch.exp, "cost_intercept": 1.0},
            "Keep one",
        ),
    ],
)
def test_what_a_class_cannot_honour_is_refused(kind, offered, message):
    with pytest.raises((InputDataError, UnsupportedError), match=message):
        build(kind, **offered)
