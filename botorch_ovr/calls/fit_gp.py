"""The model of `suggest`, for those who want to ask it more."""

from collections.abc import Mapping, Sequence
from typing import Any

from botorch.models.model import Model

from botorch_ovr._arguments import check_flag
from botorch_ovr._progress import showing
from botorch_ovr._seeding import seeded
from botorch_ovr._torch_state import isolated
from botorch_ovr.calls.data import check_modelled
from botorch_ovr.calls.problem import read_problem
from botorch_ovr.model.fitter import Fitter
from botorch_ovr.posterior.coding import note_coding
from botorch_ovr.space.search_space import SearchSpace, region_of
from botorch_ovr.step.aims import read_directions


@isolated
def fit_gp(
    train_X: Any,
    train_Y: Any,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    train_Yvar: Any = None,
    maximize: bool | Sequence[bool | None] | Mapping[str, bool | None] = True,
    progress: bool = True,
    learn_failures: bool = True,
    detect_penalties: bool = True,
) -> Model:
    """Fit the GP that `suggest` and `optimize` use. The same data give the same model.

    The arguments are those of `suggest`. The model depends on `maximize`, because it expects the
    worst value seen wherever it has no data, and compresses a long tail of bad values. It leaves
    out failed experiments and penalty values, and remembers where they were. Its `posterior` is
    that of the most probable hyperparameters, so take intervals from `predict`.

    Returns:
        A BoTorch model in float64, for `recommend`, `sample_regret` or any acquisition function.
        With several outcomes, a `ModelListGP`, in the order of `maximize`. With a named space, pass
        the same space along with the model.
    """
    problem = read_problem(train_X, train_Y, train_Yvar, bounds, space, maximize)
    fitter = Fitter(
        region_of(problem.space),
        read_directions(problem.stated.maximize),
        learn_failures=check_flag("learn_failures", learn_failures),
        detect_penalties=check_flag("detect_penalties", detect_penalties),
    )
    check_modelled(fitter.without_penalties(problem.data), problem.stated.names)
    with showing(progress), seeded(0):
        return note_coding(fitter.fresh(problem.data), problem.form.schema)
