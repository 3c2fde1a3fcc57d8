import pytest
import torch
from botorch.acquisition.objective import ScalarizedPosteriorTransform

from botorch_ovr import (
    ROVR,
    MultiFidelityOVR,
    MultiObjectiveOVR,
    SearchSpace,
    recommend,
    recommend_pareto,
)
from tests.beyond.models import listed, second_below
from tests.space.test_search_space import BOX, SPACES
from tests.zoo import gp, rand, tensor


@pytest.mark.parametrize("name", SPACES)
def test_every_optimum_and_recommendation_lies_in_the_space(name):
    arguments, feasible = SPACES[name]
    space, model = SearchSpace(**{"bounds": BOX} | arguments), listed(rand(10, 4))
    limited = {"space": space, "constraints": [second_below(150.0)]}
    first = {"posterior_transform": ScalarizedPosteriorTransform(tensor([1, 0, 0]))}
    likely = {"feasible_probability": 0.5}
    points = [
        ROVR(model, num_optima=4, **first, **limited).optimal_inputs,
        recommend(model, **first, **limited, **likely).unsqueeze(0),
        MultiObjectiveOVR(model, space=space, num_optima=4).optimal_inputs,
        recommend_pareto(model, objectives=[0, 2], num_points=3, **limited, **likely)[0],
    ]
    level = space.sample(1)[0, 2].item()
    acq = MultiFidelityOVR(gp(rand(10, 4)), space=space, target_fidelities={2: level}, num_optima=4)
    assert (acq.optimal_inputs[:, 2] == level).all()
    X = torch.cat([*points, acq.optimal_inputs])
    assert (feasible(X) & ((X >= 0) & (X <= 1)).all(-1)).all()
