"""The caller's state does not change our answers, and we do not change the caller's state."""

import copy
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache

import pytest
import torch
from botorch.models import SingleTaskGP
from botorch.settings import propagate_grads, validate_input_scaling
from gpytorch import settings
from gpytorch.means import LinearMean
from torch.testing import assert_close
from torch.utils._pytree import tree_leaves

from botorch_ovr import OVR, optimize, suggest
from tests.public_calls import CALLS, FEW, ON_TENSORS, make_inputs
from tests.second_device import DEVICE, SecondDevice
from tests.zoo import gp, on_general_route, rand, unit_box, wavy


@cache
def expected(call):
    torch.manual_seed(0)
    inputs = make_inputs()
    return inputs, call(**inputs)


def global_state():
    flags = [validate_input_scaling, propagate_grads]
    flags += [flag for flag in vars(settings).values() if hasattr(flag, "is_default")]
    return (
        torch.get_rng_state().tolist(),
        torch.get_default_dtype(),
        list(warnings.filters),
        [(flag.on(), flag._state) for flag in flags],
    )


def thread_state():
    return (
        torch.is_grad_enabled(),
        torch.is_inference_mode_enabled(),
        torch.is_autocast_enabled("cpu") and torch.get_autocast_dtype("cpu"),
        torch.empty(0).device,
    )


@contextmanager
def default_dtype(dtype):
    before = torch.get_default_dtype()
    torch.set_default_dtype(dtype)
    try:
        yield
    finally:
        torch.set_default_dtype(before)


@contextmanager
def all_of(*contexts):
    with ExitStack() as stack:
        for context in contexts:
            stack.enter_context(context)
        yield


STATES = {
    # Nothing can be computed from a tensor that strays to the meta device.
    "inference, autocast, device, float16": lambda: all_of(
        torch.inference_mode(),
        torch.autocast("cpu"),
        torch.device("meta"),
        default_dtype(torch.float16),
    ),
    "no_grad, float64, GPyTorch's settings": lambda: all_of(
        torch.no_grad(),
        default_dtype(torch.float64),
        settings.fast_computations(True, True, True),
        settings.max_cholesky_size(0),
        settings.skip_posterior_variances(),
        settings.prior_mode(),
        settings.min_variance(double_value=0.1),
        settings.min_fixed_noise(double_value=0.1),
    ),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("state", STATES)
def test_every_call_gives_the_same_answer_and_leaves_the_state_as_it_was(call, state):
    inputs, answer = expected(call)
    with STATES[state]():
        inputs = copy.deepcopy(inputs)
        assert inputs["model"].train_targets.is_inference() == ("inference" in state)
        before = global_state(), thread_state()
        found = call(**inputs)
        assert (global_state(), thread_state()) == before
    assert_close(found, answer, rtol=0, atol=0)


@pytest.mark.parametrize("call", ON_TENSORS)
def test_every_call_keeps_to_the_device_of_its_arguments(call):
    inputs, answer = expected(call)
    inputs = copy.deepcopy(inputs)
    with SecondDevice() as device:
        found = call(**{name: value.to(DEVICE) for name, value in inputs.items()})
        assert device.faults == set()
        assert all(leaf.device == DEVICE for leaf in tree_leaves(found) if torch.is_tensor(leaf))
    assert_close(found, answer)


def test_the_pretend_device_notices_a_stray_tensor():
    with SecondDevice() as device:
        x = torch.ones(2).to(DEVICE)
        assert (x + torch.tensor(1.0)).device == DEVICE and not device.faults
        x + torch.ones(2)
        x.numpy()
    assert len(device.faults) == 2


def test_autocast_does_not_round_a_float32_model():
    model, X = gp().float(), rand(4, 1, 3).float()
    plain = OVR(model, unit_box(3), **FEW)(X)
    with torch.autocast("cpu"):
        assert torch.equal(OVR(model, unit_box(3), **FEW)(X), plain)


def test_a_function_built_in_inference_mode_has_its_gradient_outside():
    model, X = gp(), rand(2, 1, 3).requires_grad_()
    with torch.inference_mode():
        acquisition = OVR(model, unit_box(3), X_pending=rand(1, 3), **FEW)
        assert not acquisition(X).requires_grad
    assert torch.autograd.gradcheck(acquisition, X)


def test_the_objective_and_the_callback_run_in_the_callers_state():
    seen, box = [], unit_box(2)

    def objective(X):
        seen.append(thread_state())
        return X.sum(-1)

    def callback(result):
        seen.append(thread_state())

    with STATES["inference, autocast, device, float16"]():
        optimize(objective, box, budget=2, callback=callback, progress=False)
        assert seen == [thread_state()] * 4


def test_threads_get_their_own_answers_and_leave_the_process_as_it_was():
    X, box, opaque = rand(8, 3), unit_box(3), on_general_route(gp())

    def starts_at_random(X, Y):
        return SingleTaskGP(X, Y, mean_module=LinearMean(3))

    def answers(seed):
        options = {"num_optima": 4, "seed": seed}
        acquisition = OVR(opaque, optimal_inputs=X[:3] / 2, seed=seed)
        return [
            suggest(X, wavy(X), box, **options),
            suggest(X, wavy(X), box, make_model=starts_at_random, **options),
            [acquisition(x[None]) for x in X.repeat(4, 1)],
        ]

    before = global_state()
    alone = [answers(seed) for seed in range(2)]
    with ThreadPoolExecutor(2) as pool:
        assert_close(list(pool.map(answers, range(2))), alone, rtol=0, atol=0)
    assert global_state() == before
