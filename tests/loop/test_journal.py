import errno
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest
import torch
from botorch.exceptions import InputDataError, InputDataWarning, OptimizationWarning
from torch.testing import assert_close

from botorch_ovr import SearchSpace, optimize
from tests.loop.objectives import bowl, fragile, stopping_at
from tests.zoo import rand, unit_box

ROOT = Path(__file__).parents[2]
BOX = unit_box(2)
run = partial(optimize, bounds=BOX, progress=False, num_optima=16, seed=0)
# With no model to fit, a run takes milliseconds.
design = partial(run, num_initial=100)
posix = pytest.mark.skipif(os.name != "posix", reason="It needs signals and resource limits.")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def rows(path):
    return [json.loads(line) for line in path.read_text().splitlines()[1:]]


def points(path):
    return [row["x"] for row in rows(path)]


def assert_refused(path, reason, **options):
    before = path.read_bytes()
    with pytest.raises(InputDataError, match=f"{re.escape(str(path))}' .*{reason}"):
        design(pytest.fail, budget=9, journal=path, **options)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_each_evaluation_is_on_disk_before_the_next_begins(path, monkeypatch):
    synced, fsync = [], os.fsync

    def watching(descriptor):
        fsync(descriptor)
        synced[:] = points(path)

    def objective(X):
        assert synced == seen
        seen.extend(X.tolist())
        return bowl(X)

    seen = []
    monkeypatch.setattr(os, "fsync", watching)
    result = design(objective, budget=5, q=2, journal=str(path))
    assert rows(path) == [{"x": x, "y": y} for x, y in zip(seen, result.Y.tolist(), strict=True)]


@pytest.mark.parametrize(
    ("options", "at"),
    [({}, 0), ({}, 2), ({}, 7), ({"q": 2}, 6), ({"refit_every": 3}, 6), ({"seed": None}, 2)],
)
def test_the_same_call_goes_on_as_the_run_would_have(path, options, at):
    call = partial(run, budget=9, **options)
    torch.manual_seed(1)
    whole = call(bowl)
    torch.manual_seed(1)
    with pytest.raises(KeyboardInterrupt) as caught:
        call(stopping_at(at, KeyboardInterrupt()), journal=path)
    assert len(rows(path)) == at and "the same call again" in caught.value.__notes__[0]
    resumed = call(stopping_at(9 - at, AssertionError()), journal=path)
    assert resumed.X.tolist() == whole.X.tolist() == points(path)


def test_the_budget_counts_what_the_file_holds(path):
    first = design(bowl, budget=4, journal=path)
    before = path.read_bytes()
    for budget in (4, 2):
        assert torch.equal(design(pytest.fail, budget=budget, journal=path).Y, first.Y)
    assert path.read_bytes() == before
    assert len(design(bowl, budget=6, journal=path).X) == len(rows(path)) == 6


def test_initial_data_are_kept_once_and_cannot_be_swapped(path):
    X = rand(3, 2)
    data = {"initial_X": X, "initial_Y": [1.0, float("nan"), 2.0]}
    first = design(bowl, budget=2, journal=path, **data)
    for again in (data, {}):
        result = design(pytest.fail, budget=2, journal=path, **again)
        assert_close((result.X, result.Y), (first.X, first.Y), rtol=0, atol=0, equal_nan=True)
    assert len(first.X) == 5 and len(rows(path)) == 2
    assert_refused(path, "other initial_X", initial_X=first.X, initial_Y=first.Y)


def test_several_outcomes_failures_and_errors_come_back(path):
    def objective(X):
        return [fragile(X).item(), float("inf") if X[0, 1] > 0.5 else 1 / 3]

    options = {"budget": 8, "maximize": [True, None], "limits": {1: (0, 1)}, "journal": path}
    with ThreadPoolExecutor(2) as pool, pytest.warns(OptimizationWarning, match="too far right"):
        first = design(objective, q=2, executor=pool, **options)
    with pytest.warns(OptimizationWarning, match="ValueError: too far right"):
        again = design(pytest.fail, **options)
    assert_close((again.X, again.Y), (first.X, first.Y), rtol=0, atol=0, equal_nan=True)
    assert set((~again.Y.isfinite()).sum(-1).tolist()) == {0, 1, 2}
    assert list(again.errors) == list(first.errors) and "NaN" not in path.read_text()


def test_zeros_from_a_power_cut_and_an_editors_line_ends_do_no_harm(path):
    first = design(bowl, budget=2, journal=path)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n\r\n") + b"\0" * 999)
    design(bowl, budget=3, journal=path)
    assert torch.equal(design(pytest.fail, budget=3, journal=path).X[:2], first.X)


@pytest.mark.parametrize("line", [2, 4])
@pytest.mark.parametrize("text", ['{"x": [0.5, 0.5], "y": [1', '{"x": [0.5], "y": [1]}', "[]"])
def test_other_damage_is_refused_by_its_line(path, line, text):
    design(bowl, budget=3, journal=path)
    lines = path.read_text().splitlines()
    lines[line - 1] = text
    path.write_text("\n".join(lines) + "\n")
    assert_refused(path, f"damaged in line {line}")


GRID = torch.cartesian_prod(*[torch.linspace(0, 1, 4, dtype=torch.float64)] * 2)


@pytest.mark.parametrize(
    ("first", "second", "part"),
    [
        ({}, {"bounds": 2 * BOX}, "bounds"),
        ({}, {"bounds": unit_box(3)}, "bounds"),
        ({}, {"discrete_dims": {0: [0, 1]}}, "levels"),
        ({"discrete_dims": {0: [0, 0.5, 1]}}, {"cat_dims": {0: [0, 0.5, 1]}}, "categories"),
        ({"choices": GRID}, {"choices": GRID.square()}, "choices"),
        ({"inequality_constraints": [([0, 1], [1, 1], 0.5)]}, {}, "constraints"),
        ({}, {"nonlinear_inequality_constraints": [(lambda x: x[0] - 0.1, True)]}, "nonlinear"),
    ],
)
def test_a_journal_of_another_space_is_refused(path, first, second, part):
    first, second = (SearchSpace(**{"bounds": BOX} | options) for options in (first, second))
    design(bowl, bounds=None, space=first, budget=1, journal=path)
    path.write_bytes(path.read_bytes() + b'{"x": [0.')
    assert_refused(path, f"another space: its {part}", bounds=None, space=second)


def test_the_order_of_choices_is_no_part_of_the_space(path):
    for budget, choices in enumerate((GRID, GRID.flip(0)), start=1):
        design(bowl, bounds=None, space=SearchSpace(choices=choices), budget=budget, journal=path)
    assert len(rows(path)) == 2


def test_another_direction_and_a_newer_version_are_refused(path):
    design(bowl, budget=1, journal=path)
    assert_refused(path, "another direction", maximize=False)
    assert_refused(path, "another direction", maximize=[True, True])
    path.write_text('{"format": "botorch-ovr journal", "version": 2}\n')
    assert_refused(path, "version 2.*Upgrade")


@pytest.mark.parametrize(
    "content", [b"x,y\n1,2\n", b"notes", b'{"a": 1}\n', b"\x80\x04\xff", b"\n1"]
)
def test_a_file_that_is_no_journal_is_refused(path, content):
    path.write_bytes(content)
    assert_refused(path, "not a journal")


def test_a_bad_path_is_refused_and_a_bad_call_makes_no_file(path):
    for journal in (True, 3, "", path.parent, path / "run.jsonl"):
        with pytest.raises(InputDataError, match="journal"):
            design(pytest.fail, budget=1, journal=journal)
    with pytest.raises(InputDataError, match="seed"):
        design(pytest.fail, budget=1, journal=path, seed=-1)
    assert not path.exists()


@posix
def test_a_journal_in_use_is_refused(path):
    def callback(result):
        assert_refused(path, "in use by another run")

    assert len(design(bowl, budget=2, journal=path, callback=callback).X) == len(rows(path)) == 2


@posix
def test_a_full_disk_raises_with_every_evaluation(path):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_the_disk(result):
        resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 20, limits[1]))

    try:
        with pytest.raises(OSError, match=re.escape(str(path))) as caught:
            design(bowl, budget=6, q=2, journal=path, callback=fill_the_disk)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    X = caught.value.partial_result.X
    assert caught.value.errno == errno.EFBIG and len(X) == 4
    assert str(X.tolist()) in caught.value.__notes__[0]
    with pytest.warns(InputDataWarning, match="Line 4 .* unfinished"):
        design(stopping_at(4, AssertionError()), budget=6, q=2, journal=path)
    assert points(path)[:4] == X.tolist() and len(rows(path)) == 6


@posix
@pytest.mark.parametrize("workers", [0, 2])
def test_a_killed_run_goes_on_even_while_its_workers_live(path, workers):
    command = [sys.executable, "-m", "tests.loop.killed_run", str(path), str(workers)]
    process = subprocess.Popen(command, cwd=ROOT, start_new_session=True)
    try:
        assert process.wait(timeout=300) == -signal.SIGKILL
        kept = points(path)
        if workers:
            os.killpg(process.pid, 0)  # raises if none is left
        result = run(stopping_at(12 - len(kept), AssertionError()), budget=12, journal=path)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert len(kept) >= 7 and result.X[: len(kept)].tolist() == kept
    assert_close(result.Y[:, 0], bowl(result.X))
    assert len(result.X.unique(dim=0)) == 12
    if not workers:
        assert_close(result.X, run(bowl, budget=12).X)


def test_a_journal_of_version_1_goes_on(path):
    shutil.copy(ROOT / "tests" / "stored" / "journal_1.jsonl", path)
    space = SearchSpace(
        [[0, 0, 0], [1, 99, 2]],
        discrete_dims={1: range(100)},
        cat_dims={2: [0, 1, 2]},
        inequality_constraints=[([0, 1], [-30, -1], -100)],
    )
    options = {"space": space, "maximize": [False, None], "limits": {1: (None, 1)}, "budget": 7}
    with pytest.warns(OptimizationWarning, match="ValueError: too far right"):
        result = run(lambda X: X[:, :2] / 10, bounds=None, journal=path, seed=None, **options)
    assert result.X[0].tolist() == [0.5, 10, 1] and result.Y[0].tolist() == [0.05, 1]
    good = result.Y.isfinite().all(-1)
    assert_close(result.Y[good], result.X[good, :2] / 10)
    assert len(result.X) == 8 and list(result.errors) == (~good).nonzero().flatten().tolist() == [3]
