import copy
import itertools
import pickle
import re
import sys
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest
import torch
from botorch.exceptions import InputDataError, OptimizationWarning
from botorch.models import SingleTaskGP
from torch.testing import assert_close

from botorch_ovr import optimize
from tests.loop.objectives import bowl, stopping_at
from tests.zoo import unit_box

run = partial(optimize, bounds=unit_box(2), progress=False, num_optima=16, seed=0)
design = partial(run, num_initial=100)


def sent(value):
    return pickle.loads(pickle.dumps(value))


def divide_by_zero(*arguments, **options):
    return 1 / 0


@pytest.mark.parametrize("part", ["make_model", "fit_model", "acquisition", "callback", "c"])
def test_the_exception_of_any_part_reaches_another_process_with_the_data(part):
    objective = stopping_at(8, AssertionError())
    with pytest.raises(ZeroDivisionError) as caught:
        run(objective, budget=8, **{part: divide_by_zero})
    result = sent(caught.value).partial_result
    assert result.X.tolist() == objective.seen != []
    assert_close(result.Y[:, 0], bowl(result.X))


def test_a_result_whose_fit_fails_pickles_and_says_what_it_lacks():
    result = design(bowl, budget=3, make_model=divide_by_zero)
    for other in (sent(result), sent(sent(result)), copy.deepcopy(result)):
        assert torch.equal(other.Y, result.Y)
        with pytest.raises(RuntimeError, match="without its model, because of ZeroDivisionError"):
            _ = other.best_x


@pytest.mark.parametrize("cloudpickle", [True, False])
def test_a_model_that_does_not_pickle_costs_no_data(cloudpickle, monkeypatch):
    class Local(SingleTaskGP):
        pass

    result = design(bowl, budget=3, make_model=Local, fit_model=id)
    if not cloudpickle:
        monkeypatch.setitem(sys.modules, "cloudpickle", None)
    other = sent(result)
    assert torch.equal(other.Y, result.Y) and torch.equal(other.best_x, result.best_x)
    if cloudpickle:
        assert_close(other.model.posterior(other.X).mean, result.model.posterior(other.X).mean)
    else:
        with pytest.raises(RuntimeError, match="without its model"):
            _ = other.model


class ReactorError(Exception):
    def __init__(self, reactor, reason):
        super().__init__(f"{reactor} is {reason}")


def test_a_workers_error_that_does_not_load_costs_no_data():
    objective = stopping_at(2, ReactorError("B", "offline"))
    with ThreadPoolExecutor(1) as pool, pytest.warns(OptimizationWarning, match="offline"):
        result = sent(design(objective, budget=3, executor=pool))
    # Once Dask is imported, such an error does load.
    assert len(result.X) == 3 and re.search("ReactorError.*B is offline", repr(result.errors[2]))


def test_a_malformed_entry_does_not_spoil_its_batch():
    with pytest.raises(InputDataError, match="The result of objective") as caught:
        design(lambda X: [1.5, "spilled", 2.5], budget=6, q=3)
    result, whole = caught.value.partial_result, design(bowl, budget=3, q=3)
    assert result.Y.tolist() == [[1.5], [2.5]] and torch.equal(result.X, whole.X[::2])


@pytest.mark.parametrize("wrap", [lambda Y: Y.repeat(2), lambda Y: (Y.tolist(), 7.0)])
def test_values_that_match_no_point_are_shown_and_not_guessed(wrap):
    with pytest.raises(InputDataError) as caught:
        design(lambda X: wrap(bowl(X)), budget=2, q=2)
    whole, note = design(bowl, budget=2, q=2), caught.value.__notes__[0]
    assert len(caught.value.partial_result.X) == 0
    assert str(whole.X.tolist()) in note and str(whole.Y[:, 0].tolist())[1:-1] in note


@pytest.mark.parametrize("fault", ["callback", "malformed"])
def test_a_failed_run_waits_for_the_evaluations_that_are_running(fault, tmp_path):
    both_run, order, path = threading.Barrier(2, timeout=120), itertools.count(), tmp_path / "run"
    winding_down = threading.Event()

    class Pool(ThreadPoolExecutor):
        def submit(self, *task):
            future = super().submit(*task)
            future.cancel = lambda: winding_down.set() or Future.cancel(future)
            return future

    def objective(X):
        both_run.wait()
        if next(order):
            assert winding_down.wait(timeout=120)
            threading.Event().wait(0.1)
            return 2.0
        return "spilled" if fault == "malformed" else 1.0

    with Pool(2) as pool, pytest.raises((ZeroDivisionError, InputDataError)) as caught:
        design(objective, budget=9, q=2, executor=pool, callback=divide_by_zero, journal=path)
    expected = [[2.0]] if fault == "malformed" else [[1.0], [2.0]]
    assert caught.value.partial_result.Y.tolist() == expected
    assert design(pytest.fail, budget=0, journal=path).Y.tolist() == expected


def test_ctrl_c_in_a_worker_ends_the_run():
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt) as caught:
        design(stopping_at(2, KeyboardInterrupt()), budget=5, executor=pool)
    assert len(caught.value.partial_result.X) == 2


class AtOnce(Executor):
    """It evaluates in the calling thread, so that each run of a test takes the same lines."""

    def submit(self, function, *arguments):
        future, trace = Future(), sys.gettrace()
        sys.settrace(None)
        future.set_result(function(*arguments))
        sys.settrace(trace)
        return future


def press_ctrl_c(line):
    """At the `line`-th line that the loop runs, once it has a value."""
    lines = itertools.count()

    def trace(frame, event, argument):
        if Path(frame.f_code.co_filename).stem not in ("driver", "evaluation", "journal", "state"):
            return None
        # Python takes no signal before the first call of a handler, and `finish` has the last one.
        if event == "line" and frame.f_code.co_name != "finish" and next(lines) == line:
            raise KeyboardInterrupt
        return trace

    frame = sys._getframe()
    while frame.f_code.co_name != "finish":
        frame = frame.f_back
        frame.f_trace = trace
    sys.settrace(trace)


@pytest.mark.parametrize("first_press", [False, True], ids=["first", "second"])
@pytest.mark.parametrize("executor", [None, AtOnce()], ids=["inline", "workers"])
def test_ctrl_c_at_any_line_loses_and_repeats_nothing(executor, first_press, tmp_path):
    tracer = sys.gettrace()
    for line in itertools.count():
        path, seen = tmp_path / str(line), []

        def objective(X, seen=seen, line=line):
            seen.extend(X.tolist())
            if len(seen) == 4 and executor is None:
                press_ctrl_c(line)
            return bowl(X)

        def callback(result, line=line):
            if len(result.X) == 2 and executor is not None:
                press_ctrl_c(line)
            if len(result.X) == 4 and first_press:
                raise KeyboardInterrupt("first")

        try:
            design(objective, budget=4, q=2, journal=path, executor=executor, callback=callback)
            break
        except KeyboardInterrupt as error:
            sys.settrace(tracer)
            assert error.partial_result.X.tolist() == seen
            assert design(pytest.fail, budget=0, journal=path).X.tolist() == seen
            if error.args:
                break
        finally:
            sys.settrace(tracer)
    assert line > 50
