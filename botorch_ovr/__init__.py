"""Optimal-point variance reduction for BoTorch.

Public are the names listed here, and the modules `theory` and `ax`. All else may change.
"""

from botorch_ovr import theory
from botorch_ovr.acquisition.ovr import OVR, ROVR
from botorch_ovr.loop.optimize import optimize
from botorch_ovr.loop.recommend import recommend
from botorch_ovr.loop.result import Result
from botorch_ovr.loop.suggest import suggest
from botorch_ovr.sampling.paths import draw_paths, maximize_paths, sample_optima
from botorch_ovr.space.search_space import SearchSpace

__all__ = [
    "OVR",
    "ROVR",
    "Result",
    "SearchSpace",
    "draw_paths",
    "maximize_paths",
    "optimize",
    "recommend",
    "sample_optima",
    "suggest",
    "theory",
]
