"""From data to the answer, in one call."""

from collections.abc import Mapping, Sequence
from typing import Any

from botorch_ovr._progress import showing
from botorch_ovr._torch_state import isolated
from botorch_ovr.calls.columns import check_predict, predictions
from botorch_ovr.calls.data import check_modelled
from botorch_ovr.calls.problem import read_problem
from botorch_ovr.space.search_space import SearchSpace
from botorch_ovr.step.stepper import Stepper


@isolated
def best_points(
    train_X: Any,
    train_Y: Any,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    train_Yvar: Any = None,
    maximize: bool | Sequence[bool | None] | Mapping[str, bool | None] = True,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    targets: Mapping[Any, float] | None = None,
    feasible_probability: float = 0.95,
    learn_failures: bool = True,
    detect_penalties: bool = True,
    predict: bool = False,
    progress: bool = True,
) -> Any:
    """The points that the data recommend. The same data give the same points.

    They keep away from failed experiments, and meet the limits with `feasible_probability`, from
    0.001 to 0.999. If no point does, the nearest to it is returned, with an `OptimizationWarning`.
    For a target, they have the least expected squared distance from it. The other arguments are
    those of `suggest`.

    Returns:
        One row for one objective. For several, up to 32 rows along the Pareto set: the points at
        which no objective can improve unless another gets worse. With a named space, a table.
    """
    problem = read_problem(train_X, train_Y, train_Yvar, bounds, space, maximize, limits, targets)
    data, predict = problem.data, check_predict(predict, problem)
    aims = problem.aims(
        feasible_probability=feasible_probability,
        learn_failures=learn_failures,
        detect_penalties=detect_penalties,
    )
    stepper = Stepper(problem.space, aims)
    check_modelled(stepper.without_penalties(data), problem.stated.names)
    with showing(progress):
        model = stepper.fit(data)
        points = stepper.recommend(data, model)
    return problem.form.write(points, predictions(model, points, problem) if predict else None)
