"""BoTorch's input constructors: from what Ax offers every acquisition function to our arguments.

They go into the registry without BoTorch's decorator, which drops undeclared arguments silently.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import torch
from botorch.acquisition.input_constructors import ACQF_INPUT_CONSTRUCTOR_REGISTRY
from botorch.acquisition.multi_objective.base import MultiObjectiveAnalyticAcquisitionFunction
from botorch.acquisition.multi_objective.objective import (
    IdentityMCMultiOutputObjective,
    WeightedMCMultiOutputObjective,
)
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.exceptions import InputDataError, UnsupportedError
from botorch.models.cost import AffineFidelityCostModel
from botorch.models.model import Model
from botorch.utils.datasets import SupervisedDataset
from torch import Tensor

from botorch_ovr._arguments import as_floats, check_number
from botorch_ovr._seeding import check_seed, draw_seed, step_seed
from botorch_ovr.acquisition.multi_fidelity import MultiFidelityOVR
from botorch_ovr.acquisition.multi_objective import MultiObjectiveOVR
from botorch_ovr.acquisition.ovr import OVR, ROVR

# The default of BoTorch's other multi-fidelity constructors.
COST_INTERCEPT = 1.0


def _plain(
    model: Model, *, target_fidelities: Mapping[int, float] | None = None, **offered: Any
) -> dict[str, Any]:
    if target_fidelities:
        raise UnsupportedError(
            "target_fidelities is given, but OVR and ROVR would seek the optimum at any fidelity. "
            "Use MultiFidelityOVR, or botorch_ovr.ax.generation_strategy()."
        )
    return _one_objective(model, **offered)


def _multi_fidelity(
    model: Model,
    *,
    target_fidelities: Mapping[int, float] | None = None,
    fidelity_weights: Mapping[int, float] | None = None,
    cost_intercept: float | None = None,
    **offered: Any,
) -> dict[str, Any]:
    if not target_fidelities:
        raise InputDataError(
            "target_fidelities is missing. In Ax, give a parameter is_fidelity=True and a "
            "target_value; without one, use ROVR."
        )
    if offered.get("cost_model") is None:
        # JSON turns the keys into strings.
        weights = {int(j): w for j, w in (fidelity_weights or {}).items()}
        intercept = COST_INTERCEPT if cost_intercept is None else cost_intercept
        offered["cost_model"] = AffineFidelityCostModel(
            weights or dict.fromkeys(target_fidelities, 1.0),
            check_number("cost_intercept", intercept),
        )
    elif fidelity_weights is not None or cost_intercept is not None:
        raise InputDataError(
            "cost_model is given together with fidelity_weights or cost_intercept. Keep one."
        )
    return _one_objective(model, target_fidelities=target_fidelities, **offered)


def _one_objective(
    model: Model,
    *,
    objective: Any = None,
    ref_point: Tensor | None = None,
    objective_thresholds: Tensor | None = None,
    **offered: Any,
) -> dict[str, Any]:
    if ref_point is not None or objective_thresholds is not None or _sums_objectives(offered):
        raise UnsupportedError(
            "The problem has several objectives, and this class would optimise their sum. Use "
            "MultiObjectiveOVR, or botorch_ovr.ax.generation_strategy()."
        )
    if objective is not None:
        raise UnsupportedError(
            f"objective is a {type(objective).__name__}, but OVR needs a weighted sum of the "
            "model's outputs. Pass a ScalarizedPosteriorTransform as posterior_transform."
        )
    return _common(model, **offered)


def _sums_objectives(offered: Mapping[str, Any]) -> bool:
    """Whether Ax has added up several objectives, and withheld the reference point that shows it.

    It has none while no point is feasible. The weights of a real sum are scaled by the data's σ.
    """
    transform: Any = offered.get("posterior_transform")
    if not (offered.get("constraints_tuple") and type(transform) is ScalarizedPosteriorTransform):
        return False
    weights = transform.weights[transform.weights != 0]
    return len(weights) > 1 and bool((weights.abs() == 1).all())


def _multi_objective(
    model: Model,
    *,
    objective: Any = None,
    ref_point: Any = None,
    target_fidelities: Mapping[int, float] | None = None,
    **offered: Any,
) -> dict[str, Any]:
    """As in BoTorch, `ref_point` bounds the values of `objective` from below."""
    if target_fidelities:
        raise UnsupportedError(
            "target_fidelities is given, but MultiObjectiveOVR has no fidelities. Optimise one "
            "objective, or make the fidelity an ordinary fixed parameter."
        )
    if objective is not None:
        if clashes := sorted(offered.keys() & {"objectives", "maximize"}):
            raise InputDataError(f"objective is given together with {clashes}. Keep one.")
        offered["objectives"] = rows = _objective_rows(objective, model.num_outputs)
        if isinstance(ref_point, Tensor) and ref_point.isnan().any():
            # Ax marks the objectives without a threshold. The others' confine the front just as
            # constraints do.
            pairs = zip(rows, ref_point.tolist(), strict=True)
            floors = [partial(_shortfall, *pair) for pair in pairs if not math.isnan(pair[1])]
            offered["constraints"], ref_point = [*(offered.get("constraints") or ()), *floors], None
    return _common(model, ref_point=ref_point, **offered)


def _objective_rows(objective: Any, num_outputs: int) -> Tensor:
    """`K x m`, the weights of each objective on the outputs."""
    if type(objective) not in (IdentityMCMultiOutputObjective, WeightedMCMultiOutputObjective):
        raise UnsupportedError(
            f"objective is a {type(objective).__name__}, but MultiObjectiveOVR needs weighted "
            "outputs of the model. Pass a WeightedMCMultiOutputObjective."
        )
    weights = getattr(objective, "weights", None)
    outputs = torch.eye(num_outputs, dtype=torch.float64)
    return objective(outputs if weights is None else outputs.to(weights)).T


def _shortfall(weights: Tensor, floor: float, Y: Tensor) -> Tensor:
    return floor - Y @ weights.to(Y)


def _common(
    model: Model,
    *,
    bounds: Sequence[tuple[float, float]] | Tensor | None = None,
    training_data: SupervisedDataset | Mapping[Any, SupervisedDataset] | None = None,
    X_baseline: Tensor | None = None,
    constraints_tuple: tuple[Tensor, Tensor] | None = None,
    seed: int | None = None,
    **options: Any,
) -> dict[str, Any]:
    """`X_baseline` and `constraints_tuple` only repeat the model's data and `constraints`."""
    if bounds is not None and options.get("space") is None:
        # A list holds one pair for each input; a tensor is 2 x d, as everywhere in BoTorch.
        options["bounds"] = bounds if isinstance(bounds, Tensor) else as_floats("bounds", bounds).T

    datasets = training_data if isinstance(training_data, Mapping) else {None: training_data}
    observed = max(0 if dataset is None else len(dataset.Y) for dataset in datasets.values())
    pending = options.get("X_pending")
    step = observed + (0 if pending is None else len(pending))
    return {"model": model, "seed": step_seed(seed_or_draw(seed), step), **options}


def seed_or_draw(seed: int | None) -> int:
    """A number to mix a step into. Ax resets the global generator to one state at every step."""
    checked = check_seed(seed)
    return draw_seed() if checked is None else checked


ACQF_INPUT_CONSTRUCTOR_REGISTRY.update(
    {
        OVR: _plain,
        ROVR: _plain,
        MultiFidelityOVR: _multi_fidelity,
        MultiObjectiveOVR: _multi_objective,
    }
)
# Ax adds the objectives up for any class that is not of this kind, and so loses their order.
MultiObjectiveAnalyticAcquisitionFunction.register(MultiObjectiveOVR)
