import numpy as np
import pytest
import torch
from botorch.exceptions import InputDataError
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from botorch_ovr import fit_gp, plotting
from tests.tables.book import SOLVENTS, SPACE, coded, lab_book

BOOK = lab_book()
AT = {"rate": 0.01, "heat": 50, "solvent": "ethanol"}


@pytest.fixture(scope="module")
def model():
    return fit_gp(BOOK, BOOK["yield"], space=SPACE)


def drawn(model, along):
    return plotting.plot_posterior(model, space=SPACE, along=along, at=AT, ax=Figure().subplots())


def texts(labels):
    return [label.get_text() for label in labels]


def test_a_slice_along_a_log_scale_is_in_the_users_units(model):
    ax = drawn(model, "rate")
    x, mean = ax.lines[0].get_xydata().T
    X = torch.tensor([[np.log10(rate), 50, 1] for rate in x[::40]])
    assert (ax.get_xlabel(), ax.get_xscale()) == ("rate", "log")
    assert_allclose(ax.get_xlim(), [1e-4, 1])
    assert_allclose(mean[::40], model.posterior(X).mean.detach()[:, 0])
    assert_allclose(np.sort(ax.lines[1].get_xdata()), np.sort(BOOK.rate))


def test_categories_are_drawn_at_their_labels_only(model):
    ax = drawn(model, "solvent")
    X = torch.tensor(coded({"rate": [0.01] * 3, "heat": [50] * 3, "solvent": SOLVENTS}))
    assert texts(ax.get_xticklabels()) == SOLVENTS
    assert_allclose(ax.lines[0].get_ydata(), model.posterior(X).mean.detach()[:, 0])
    assert texts(drawn(model, ["rate", "solvent"]).get_yticklabels()) == SOLVENTS


def test_the_optima_of_a_named_space_carry_its_names_and_scales():
    axes = plotting.plot_optima(BOOK, space=SPACE, best_x=AT, axes=Figure().subplots(3))
    assert [ax.get_xlabel() for ax in axes] == list(AT) and axes[0].get_xscale() == "log"
    assert_allclose([ax.lines[0].get_xdata()[0] for ax in axes], [0.01, 3, 1])
    assert sum(bar.get_height() for bar in axes[0].patches) == pytest.approx(1)
    shares = BOOK.solvent.value_counts(normalize=True)[texts(axes[2].get_xticklabels())]
    assert_allclose([bar.get_height() for bar in axes[2].patches], shares)


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "along="), ({"along": "rate"}, "at is missing"), ({"along": "x", "at": AT}, "'heat'")],
)
def test_a_slice_must_be_fully_described(model, options, message):
    with pytest.raises(InputDataError, match=message):
        plotting.plot_posterior(model, space=SPACE, **options)
