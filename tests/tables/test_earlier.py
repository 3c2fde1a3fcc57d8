"""Rows of an earlier campaign steer a search as far as they agree with today's."""

import pandas as pd
import pytest

from botorch_ovr import Range, SearchSpace, best_points, suggest

SPACE = SearchSpace.named({"heat": Range(0, 1), "time": Range(0, 1), "substrate": ["A", "B"]})
TODAY = SPACE.within({"substrate": "B"})
EARLIER, OWN = SPACE.within({"substrate": "A"}).sample(30, seed=0), TODAY.sample(4, seed=1)
BOOK = pd.concat([EARLIER, OWN], ignore_index=True)


def hill(rows):
    return 80 - 100 * ((rows["heat"] - 0.7) ** 2 + (rows["time"] - 0.2) ** 2)


def outcomes(scale, shift=0.0):
    return hill(BOOK).where(BOOK["substrate"] == "B", scale * hill(BOOK) + shift)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (100, 0), (0.01, 0), (1, -500)])
def test_a_related_campaign_shows_the_optimum_on_any_scale(scale, shift):
    assert hill(OWN).max() < 78
    best = best_points(BOOK, outcomes(scale, shift), space=TODAY)
    assert hill(best).item() > 79


def test_the_plan_does_not_depend_on_the_units_of_the_earlier_rows():
    plans = [suggest(BOOK, outcomes(scale), space=TODAY, seed=0) for scale in (1, 128)]
    pd.testing.assert_frame_equal(*plans, atol=1e-3)


def test_a_campaign_that_contradicts_todays_rows_is_set_aside():
    best, alone = (
        best_points(BOOK, outcomes(-1), space=TODAY),
        best_points(OWN, hill(OWN), space=TODAY),
    )
    pd.testing.assert_frame_equal(best, alone)


def test_without_rows_of_its_own_a_campaign_starts_where_the_earlier_one_was_best():
    assert hill(suggest(EARLIER, hill(EARLIER), space=TODAY, seed=0)).item() > 75
