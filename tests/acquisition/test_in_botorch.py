"""The classes inside BoTorch's optimisers and torch's machinery."""

import copy
import pickle
import warnings

import pytest
import torch
from botorch import optim
from botorch.acquisition import FixedFeatureAcquisitionFunction
from botorch.models.transforms import Normalize
from torch.testing import assert_close

from botorch_ovr import OVR, ROVR, SearchSpace, draw_paths, recommend, sample_optima, suggest
from tests import zoo
from tests.zoo import gp, rand, unit_box

BOX = unit_box(3)
EFFORT = {"num_restarts": 4, "raw_samples": 128}


@pytest.fixture
def acq():
    return ROVR(gp(), BOX, num_optima=16)


def beats_chance(acq, X, rivals):
    return acq(X) >= acq(rivals).quantile(0.98)


@pytest.mark.parametrize(("q", "sequential"), [(1, False), (3, False), (3, True)])
def test_optimize_acqf(acq, q, sequential):
    X, _ = optim.optimize_acqf(acq, BOX, q=q, sequential=sequential, **EFFORT)
    assert beats_chance(acq, X, rand(500, q, 3))
    assert acq.X_pending is None


def test_starts_at_the_optima_are_the_best_of_them(acq):
    starts = acq.initial_conditions(4)
    assert_close(acq(starts[:1]), acq(acq.optimal_inputs.unsqueeze(1)).amax(0, keepdim=True))
    assert acq.initial_conditions(40, q=3).shape == (40, 3, 3)
    _, value = optim.optimize_acqf(acq, BOX, 1, num_restarts=4, batch_initial_conditions=starts)
    assert value >= acq(starts).max()


def test_optimize_acqf_discrete(acq):
    choices = rand(300, 3)
    X, _ = optim.optimize_acqf_discrete(acq, q=2, choices=choices)
    assert_close(X[0], choices[acq.criterion(choices.unsqueeze(1)).argmin()])


def test_the_mixed_optimisers(acq):
    rivals = SearchSpace(BOX, discrete_dims={2: [0, 1]}).sample(600).view(300, 2, 3)
    listed, _ = optim.optimize_acqf_mixed(
        acq, BOX, 2, fixed_features_list=[{2: 0}, {2: 1}], **EFFORT
    )
    alternating, _ = optim.optimize_acqf_mixed_alternating(acq, BOX, {2: [0.0, 1.0]}, q=2, **EFFORT)
    assert beats_chance(acq, listed, rivals) and beats_chance(acq, alternating, rivals)


def test_fixed_feature_acquisition_function(acq):
    fixed = FixedFeatureAcquisitionFunction(acq, d=3, columns=[1], values=zoo.tensor([0.5]))
    X, _ = optim.optimize_acqf(fixed, BOX[:, :2], q=2, **EFFORT)
    assert beats_chance(fixed, X, rand(500, 2, 2))
    before = fixed(X[:1])
    fixed.set_X_pending(X[:1])
    assert fixed(X[:1]) < before


def test_pickling_keeps_the_values(acq):
    X = rand(4, 2, 3)
    assert_close(pickle.loads(pickle.dumps(acq))(X), acq(X))


@pytest.mark.parametrize("name", ["Default", "Polynomial"])
def test_it_works_without_gradients(name):
    model = zoo.CASES[name]().model
    expected = sample_optima(model, BOX, 4, seed=0)
    with torch.no_grad():
        assert_close(sample_optima(model, BOX, 4, seed=0), expected)
        X = model.train_inputs[0]
        assert suggest(X, zoo.wavy(X), BOX, num_optima=4).isfinite().all()


@pytest.mark.filterwarnings("ignore:The model inputs are of type torch.float32")
@pytest.mark.parametrize("kind", [zoo.SingleTaskGP, zoo.DeepKernelGP])
def test_float32_in_gives_float32_out_and_the_same_values(kind):
    model = gp(torch.rand(8, 3), kind=kind)
    acq, X = ROVR(model, BOX.float(), num_optima=8), torch.rand(5, 2, 3, requires_grad=True)
    value = acq(X)
    assert value.dtype == acq.optimal_inputs.dtype == recommend(model, BOX).dtype == torch.float32
    assert draw_paths(model, 2)(X[0]).dtype == model.train_targets.dtype == torch.float32
    assert torch.autograd.grad(value.sum(), X)[0].isfinite().all()
    exact = ROVR(copy.deepcopy(model).double(), optimal_inputs=acq.optimal_inputs)
    assert_close(value, exact(X.double()).float())


def test_a_model_in_train_mode_stays_there_and_keeps_its_learned_bounds():
    model = gp(5 * rand(8, 3), input_transform=Normalize(3))
    expected = OVR(model, 9 * BOX, seed=0).optimal_inputs
    state = copy.deepcopy(model.train().state_dict())
    assert_close(OVR(model, 9 * BOX, seed=0).optimal_inputs, expected)
    assert model.training
    assert_close(model.state_dict(), state, rtol=0, atol=0)


@pytest.mark.parametrize("name", ["Default", "Polynomial"])
def test_a_seed_repeats_the_result_and_leaves_global_state_alone(name):
    model = zoo.CASES[name]().model
    state, filters = torch.get_rng_state(), list(warnings.filters)
    first, second, other = (OVR(model, BOX, num_optima=8, seed=s).optimal_inputs for s in (1, 1, 2))
    recommend(model, BOX)
    draw_paths(model, 2, seed=0)(BOX)
    assert torch.equal(first, second) and not torch.equal(first, other)
    assert torch.equal(torch.get_rng_state(), state)
    assert warnings.filters == filters and torch.get_default_dtype() == torch.float32


def test_without_a_seed_the_global_generator_decides():
    model, draws = gp(), []
    for seed in (1, 1, 2):
        torch.manual_seed(seed)
        draws.append(OVR(model, BOX, num_optima=8).optimal_inputs)
    assert torch.equal(draws[0], draws[1]) and not torch.equal(draws[0], draws[2])


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")
@pytest.mark.parametrize("name", ["Default", "`MixedSingleTaskGP`", "Polynomial"])
def test_a_gpu_gives_the_values_of_the_cpu(name):
    case = zoo.CASES[name]()
    model, X = copy.deepcopy(case.model).cuda(), case.points(6)
    on_gpu = ROVR(model, case.bounds.cuda(), seed=0)
    on_cpu = ROVR(case.model, optimal_inputs=on_gpu.optimal_inputs.cpu())
    assert_close(on_gpu(X.view(3, 2, 3).cuda()), on_cpu(X.view(3, 2, 3)).cuda())
    assert recommend(model, case.bounds.cuda()).is_cuda
    assert suggest(X.cuda(), zoo.wavy(X).cuda(), case.bounds.cuda()).is_cuda
