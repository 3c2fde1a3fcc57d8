import numpy as np
import pytest
from botorch.exceptions import InputDataError

from botorch_ovr._seeding import seeded
from botorch_ovr.space.candidates import draw_candidates
from botorch_ovr.space.names.columns import Labelled, Ordered, Range, Ranged, region_of_columns


@pytest.mark.parametrize(
    ("column", "values"),
    [
        (Ranged(Range(0, 1, step=0.1)), [k / 10 for k in range(11)]),
        (Ranged(Range(-0.35, 0.3, step=0.2)), [-0.35, -0.15, 0.05, 0.25]),
        (Ranged(Range(20, 33, step=5)), [20, 25, 30]),
        (Ranged(Range(1, 300, step=1, log=True)), list(range(1, 301))),
        (Ordered((0.057, 0.1, 0.153)), [0.057, 0.1, 0.153]),
        (Ordered((0, 1, 10, 1000), by_rank=True), [0, 1, 10, 1000]),
        (Labelled(("water", None, 3)), ["water", None, 3]),
    ],
)
def test_levels_decode_to_the_values_as_a_person_writes_them(column, values):
    assert repr(column.decode(column.levels + 1e-12)) == repr(values)
    assert np.array_equal(column.encode(values), column.levels)
    assert column.decode([-20, 20_000 if column.bounds[1] > 3 else 20]) == [values[0], values[-1]]


def test_the_ends_of_a_log_range_come_back_exactly():
    column = Ranged(Range(3e-5, 0.7, log=True))
    assert column.decode(column.bounds) == [3e-5, 0.7]


@pytest.mark.parametrize("log", [False, True])
def test_a_huge_range_of_integers_is_not_listed(log):
    column = Ranged(Range(1, 10**12, step=1, log=log))
    values = [1, 2, 123_456_789, 10**12]
    assert column.levels is None
    assert repr(column.decode(column.encode(values))) == repr(values)


@pytest.mark.parametrize("others", [[], [Ranged(Range(0, 1))]])
def test_integers_on_a_log_scale_are_drawn_evenly_on_that_scale(others):
    column = Ranged(Range(100, 10_000, step=1, log=True))
    with seeded(0):
        X = draw_candidates(region_of_columns([column, *others]), 200)
    assert 0.35 < np.mean(np.array(column.decode(X[:, 0])) < 1000) < 0.65


@pytest.mark.parametrize(
    ("ends", "options", "message"),
    [
        ((2, 1), {}, "crossed"),
        ((0, 1), {"log": True}, "above 0"),
        ((0, 1), {"step": 0}, "step"),
        ((0, float("inf")), {}, "upper"),
        (("0", 1), {}, "lower"),
        ((1, 2), {"log": "yes"}, "log"),
    ],
)
def test_a_malformed_range_is_refused(ends, options, message):
    with pytest.raises(InputDataError, match=message):
        Range(*ends, **options)
