"""Whatever happens to the file, no evaluation and no text is lost without a word."""

import json
import math
import os
import random
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
import torch
from botorch.exceptions import InputDataError, InputDataWarning
from torch.testing import assert_close

from botorch_ovr import ROVR, optimize
from botorch_ovr.model.observations import Observations
from botorch_ovr.run.evaluation import Evaluation
from botorch_ovr.run.journal import Journal
from botorch_ovr.run.journal_format import Header
from tests.loop.objectives import bowl, stopping_at
from tests.zoo import unit_box

run = partial(optimize, bounds=unit_box(2), progress=False, num_optima=16, seed=0)
design = partial(run, num_initial=100)
posix = pytest.mark.skipif(os.name != "posix", reason="Elsewhere an open file keeps its name.")

ROWS = [
    Evaluation([0.25], [1e-7, -math.inf]),
    Evaluation([0.5], [math.nan, math.nan], KeyError('}} "hot" \\ é {')),
    Evaluation([0.75], [math.inf, math.nan]),
]
NEW = Evaluation([0.125], [3.0, 4.0])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def aside(path):
    other = Path(f"{path}.aside")
    return other.read_bytes() if other.exists() else b""


def points(path):
    return [json.loads(line)["x"] for line in path.read_text().splitlines()[1:]]


def extended(path, rows, initial=()):
    Y = torch.tensor(initial, dtype=torch.float64).view(-1, 2)
    header = Header({"bounds": [[0.0], [1.0]]}, (True, None), 7, Observations(Y[:, :1], Y))
    with closing(Journal(path, header)) as journal:
        journal.write(rows)
    return journal


def test_a_file_cut_at_any_byte_goes_on_with_its_whole_lines_and_keeps_the_rest(path):
    extended(path, ROWS)
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        Path(f"{path}.aside").unlink(missing_ok=True)
        journal = extended(path, [NEW])
        count = max(whole[: size + 1].count(b"\n") - 1, 0)
        assert points(path) == [row.x for row in (*ROWS[:count], NEW)]
        rest = b"" if whole[size] == ord("\n") else whole[:size].rpartition(b"\n")[2]
        assert rest in path.read_bytes() + aside(path)
        assert len(journal.notices) == bool(rest)


@pytest.mark.parametrize("ending", [b"\n", b""])
def test_a_file_edited_at_any_byte_is_refused_or_keeps_all_its_text(path, ending):
    extended(path, ROWS)
    whole, draw = path.read_bytes()[:-1] + ending, random.Random(0)
    for at in range(len(whole)):
        typed = bytes([draw.choice(b'0.e-,:"\\[]{} x\n\r\0\xff')])
        for new in (b"", typed, typed + whole[at : at + 1]):
            edited = whole[:at] + new + whole[at + 1 :]
            path.write_bytes(edited)
            Path(f"{path}.aside").unlink(missing_ok=True)
            try:
                journal = extended(path, [NEW])
            except InputDataError:
                assert path.read_bytes() == edited and not aside(path)
                continue
            kept = path.read_bytes() + aside(path)
            assert all(line.strip(b"\0 ") in kept for line in edited.splitlines())
            assert journal.notices or (len(journal.earlier) == 3 and not aside(path))
            again = extended(path, [])
            assert [row.x for row in again.earlier] == [row.x for row in (*journal.earlier, NEW)]


def test_a_typed_last_line_with_a_slip_is_refused(path):
    design(bowl, budget=2, journal=path)
    path.write_bytes(edited := path.read_bytes() + b'{"x": [0.1, 0.2], "y": [.85]}')
    with pytest.raises(InputDataError, match="damaged in line 4"):
        design(pytest.fail, budget=3, journal=path)
    assert path.read_bytes() == edited


def test_an_unfinished_last_line_is_named_and_moved_only_to_make_room(path):
    design(bowl, budget=2, journal=path)
    path.write_bytes(edited := path.read_bytes() + b'{"x": [0.1, 0.2], "y": [0.85]')
    for budget in (0, 3):
        assert path.read_bytes() == edited
        with pytest.warns(InputDataWarning, match=r"Line 4 .*run\.jsonl\.aside") as caught:
            design(bowl, budget=budget, journal=path)
        assert [warning.filename for warning in caught] == [__file__]
    assert aside(path) == b'{"x": [0.1, 0.2], "y": [0.85]\n' and len(points(path)) == 3


def save_by_renaming(path, text):
    path.with_suffix(".new").write_bytes(text)
    path.with_suffix(".new").replace(path)


CHANGES = {
    "same": lambda text: text,
    "older": lambda text: b"".join(text.splitlines(keepends=True)[:-1]),
    "corrected": lambda text: text.replace(b'"y": [-', b'"y": [', 1),
    "longer": lambda text: text + b'{"x": [0.1, 0.2], "y": [0.85]}\n',
    "other": lambda text: b"notes",
}


@posix
@pytest.mark.parametrize("at", [2, 4])
@pytest.mark.parametrize("save", [save_by_renaming, Path.write_bytes])
@pytest.mark.parametrize("change", CHANGES)
def test_a_file_changed_during_the_run_ends_with_every_evaluation(path, change, save, at):
    saved = []

    def callback(result):
        if len(result.X) == at:
            saved.append(CHANGES[change](path.read_bytes()))
            save(path, saved[0])
        elif saved:
            with pytest.raises(InputDataError, match="in use"):
                design(pytest.fail, budget=9, journal=path)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputDataWarning)
        result = design(bowl, budget=4, journal=path, callback=callback)
    assert torch.equal(design(pytest.fail, budget=4, journal=path).Y, result.Y)
    assert all(line in path.read_bytes() + aside(path) for line in saved[0].splitlines())
    assert [warning.filename for warning in caught] == [__file__] * (change != "same")
    assert all((".aside" in str(warning.message)) == bool(aside(path)) for warning in caught)


@posix
def test_a_file_removed_during_the_run_comes_back(path):
    with pytest.warns(InputDataWarning, match="removed during the run"):
        result = design(bowl, budget=3, journal=path, callback=lambda result: path.unlink())
    assert points(path) == result.X.tolist()


@posix
def test_a_run_whose_folder_is_gone_ends_with_its_evaluations(tmp_path):
    (folder := tmp_path / "old").mkdir()
    with pytest.raises(OSError, match="cannot be written") as caught:
        design(
            bowl, budget=3, journal=folder / "run", callback=lambda _: folder.rename(f"{folder}2")
        )
    assert len(caught.value.partial_result.X) == 2 and "initial_X=" in caught.value.__notes__[0]


def test_what_a_worker_finishes_is_on_disk_while_the_next_point_is_planned(path):
    """The design is one batch. One of its two points ends at once, the other during the plan."""
    planning, turn, on_disk = threading.Event(), threading.Semaphore(1), []

    def objective(X):
        assert turn.acquire(blocking=False) or planning.wait(timeout=120)
        return bowl(X)

    def count():
        return path.read_text().count("\n") - 1

    def acquisition(model, **options):
        on_disk.append(count())
        planning.set()
        deadline = time.monotonic() + 60
        while count() < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        on_disk.append(count())
        return ROVR(model, **options)

    X = torch.tensor([[0.1, 0.8], [0.7, 0.2]], dtype=torch.float64)
    options = {"initial_X": X, "initial_Y": bowl(X), "num_initial": 4, "acquisition": acquisition}
    with ThreadPoolExecutor(2) as pool:
        result = run(objective, budget=3, q=2, executor=pool, journal=path, **options)
    assert on_disk == [1, 2] and points(path) == result.X[2:].tolist()


def test_the_file_has_the_order_of_the_result_however_workers_race(path):
    with ThreadPoolExecutor(8) as pool:
        result = design(bowl, budget=60, q=8, executor=pool, journal=path)
    assert points(path) == result.X.tolist() and len(result.X) == 60


def test_an_infinite_outcome_stays_apart_from_a_missing_one(path):
    initial = [[1.0, math.inf], [2.0, math.nan]]
    extended(path, ROWS, initial)
    journal = extended(path, [])
    assert repr([row.y for row in journal.earlier]) == repr([row.y for row in ROWS])
    assert repr(journal.header.initial.Y.tolist()) == repr(initial)
    path.write_text(path.read_text().replace('"inf"', "null"))  # as the first release wrote it
    assert len(extended(path, [], initial).earlier) == 3


def test_the_data_in_a_traceback_can_be_pasted():
    data = {"initial_X": [[0.1, 0.2]] * 2, "initial_Y": [[1, -math.inf], [2, math.nan]]}
    with pytest.raises(KeyError) as caught:
        design(stopping_at(0, KeyError()), budget=1, maximize=[True, True], **data)
    pasted = eval(f"dict({caught.value.__notes__[0].partition('again with')[2]})")
    Y = caught.value.partial_result.Y
    assert_close(Y.new_tensor(pasted["initial_Y"]), Y, equal_nan=True)
