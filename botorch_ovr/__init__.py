"""Optimal-point variance reduction for BoTorch.

Public are the names listed here, and the modules `theory`, `ax`, `optuna` and `plotting`. All else
may change.
"""

from botorch_ovr import _former_names, theory
from botorch_ovr.acquisition import constructors as _constructors  # noqa: F401 (registers them)
from botorch_ovr.acquisition.multi_fidelity import MultiFidelityOVR
from botorch_ovr.acquisition.multi_objective import MultiObjectiveOVR
from botorch_ovr.acquisition.ovr import OVR, ROVR
from botorch_ovr.calls.best_points import best_points
from botorch_ovr.calls.fit_gp import fit_gp
from botorch_ovr.calls.predict import cross_validate, predict
from botorch_ovr.calls.regret import sample_regret
from botorch_ovr.calls.suggest import suggest
from botorch_ovr.run.optimize import optimize
from botorch_ovr.run.result import Result
from botorch_ovr.sampling.paths import draw_paths, maximize_paths, sample_optima
from botorch_ovr.space.names.columns import Range
from botorch_ovr.space.search_space import SearchSpace
from botorch_ovr.step.recommendation import recommend, recommend_pareto

_former_names.register()

__all__ = [
    "OVR",
    "ROVR",
    "MultiFidelityOVR",
    "MultiObjectiveOVR",
    "Range",
    "Result",
    "SearchSpace",
    "best_points",
    "cross_validate",
    "draw_paths",
    "fit_gp",
    "maximize_paths",
    "optimize",
    "predict",
    "recommend",
    "recommend_pareto",
    "sample_optima",
    "sample_regret",
    "suggest",
    "theory",
]
