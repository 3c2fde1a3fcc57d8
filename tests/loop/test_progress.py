import itertools
from functools import partial
from types import SimpleNamespace

import pytest
import torch
from botorch.exceptions import InputDataError

from botorch_ovr import _progress, best_points, fit_gp, suggest
from tests.zoo import rand, unit_box, wavy

CALLS = {
    "Choosing points": partial(suggest, q=3, seed=0, num_optima=16),
    "Finding the best points": best_points,
    "Fitting the model": fit_gp,
}


def call(stage, **options):
    X = rand(8, 2)
    return CALLS[stage](X, wavy(X), unit_box(2), **options)


def set_clock(monkeypatch, seconds_per_reading):
    clock = SimpleNamespace(monotonic=itertools.count(0, seconds_per_reading).__next__)
    monkeypatch.setattr(_progress, "time", clock)


@pytest.mark.parametrize("stage", CALLS)
def test_only_a_long_call_shows_its_stage_and_only_if_it_may(stage, monkeypatch, capsys):
    set_clock(monkeypatch, 0)
    call(stage)
    set_clock(monkeypatch, 1)
    call(stage, progress=False)
    assert capsys.readouterr() == ("", "")
    call(stage)
    out, err = capsys.readouterr()
    assert out == "" and stage in err


def test_the_bar_counts_the_batch_and_changes_no_point(monkeypatch, capsys):
    set_clock(monkeypatch, 1)
    monkeypatch.setattr(_progress, "tqdm", partial(_progress.tqdm, mininterval=0))
    points = []
    for progress in (True, False):
        torch.manual_seed(0)
        points.append(call("Choosing points", progress=progress))
    err = capsys.readouterr().err
    assert torch.equal(*points) and all(f"{done}/3" in err for done in range(4))


@pytest.mark.parametrize("stage", CALLS)
def test_progress_must_be_a_flag(stage):
    with pytest.raises(InputDataError, match="progress is 'no'"):
        call(stage, progress="no")
