"""The sections on whole calls run. How long they take is not tested."""

import re

from benchmarks.speed import calls
from benchmarks.speed.__main__ import SECTIONS

SMALL = calls.Case(12, 1, integers=1, categories=(3,))


def test_the_summary_of_one_call_is_its_ratio(monkeypatch):
    monkeypatch.setattr(calls, "CALLS", [SMALL])
    (_, row), (_, mean), (_, worst) = SECTIONS["call"](1)
    assert mean == worst and mean["suggest"] == f"**{row['suggest'].split()[0]}**"


def test_a_trial_is_timed_for_both_samplers(monkeypatch):
    monkeypatch.setattr(calls, "TRIALS", [SMALL])
    ((_, row),) = SECTIONS["trial"](1)
    assert list(row) == ["GPSampler", "OVRSampler"]
    assert all(re.fullmatch(r"[\d.]+ \(\S+ s\)", cell) for cell in row.values())
