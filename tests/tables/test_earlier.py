"""Rows of an earlier campaign steer a search as far as they agree with today's."""

import numpy as np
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


def _beside(new):
    """The earlier campaign, and a few rows of an identical one that lie close together."""
    own = pd.DataFrame(new, columns=["heat", "time"]).assign(substrate="B")
    book = pd.concat([EARLIER, own], ignore_index=True)
    return book.assign(y=hill(book), impurity=0.02 * np.exp(4 * book["heat"]))


def test_a_target_far_from_the_first_new_rows_is_found():
    book = _beside([(0.7, 0.2), (0.75, 0.25), (0.6, 0.2), (0.7, 0.05)])
    options = {"space": TODAY, "targets": {"y": 55}}
    assert hill(best_points(book, book, **options)).item() == pytest.approx(55, abs=8)
    assert hill(suggest(book, book, seed=0, **options)).item() == pytest.approx(55, abs=15)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_limit_is_judged_by_the_model_that_predicts_it(sign):
    book = _beside([(0.0, 0.2), (0.1, 0.5), (0.05, 0.9), (0.2, 0.3)])
    book["y"] = book["y"].where(book["substrate"] == "B", sign * book["y"])
    aims = {"maximize": {"y": True}, "limits": {"impurity": (None, 0.1)}}
    best = best_points(book, book, space=TODAY, predict=True, **aims).iloc[0]
    assert best["impurity_predicted"] < 0.1 and 0.02 * np.exp(4 * best["heat"]) < 0.1
