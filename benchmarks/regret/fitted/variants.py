"""ROVR with given settings, through `suggest`."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from botorch.models import SingleTaskGP
from torch import Tensor

from benchmarks.regret.fitted.model import MODEL_SETTINGS, fit_default, fit_tuned
from benchmarks.regret.fitted.opponents import unit_cube
from botorch_ovr import ROVR, suggest
from botorch_ovr.defaults import ACQUISITION_SETTINGS


@dataclass(frozen=True)
class Variant:
    """
    Attributes:
        settings: Keyword arguments of `ROVR`.
        model: The settings of the package's model, or None for BoTorch's default.
    """

    name: str
    settings: dict[str, Any] = field(default_factory=lambda: dict(ACQUISITION_SETTINGS))
    model: str | None = MODEL_SETTINGS

    @property
    def tuned_model(self) -> bool:
        return self.model is not None

    def propose(self, X: Tensor, Y: Tensor, q: int) -> Tensor:
        is_default = self.settings == ACQUISITION_SETTINGS
        return suggest(
            X,
            Y,
            unit_cube(X),
            q=q,
            acquisition=None if is_default else partial(ROVR, **self.settings),
            make_model=None if self.tuned_model else SingleTaskGP,
            fit_model=fit_tuned if self.tuned_model else fit_default,
        )


DEFAULTS = Variant("suggest")
ON_BOTORCH_MODEL = Variant("ROVR-tuned", model=None)
PAPER = Variant("ROVR-paper", {"num_optima": ACQUISITION_SETTINGS["num_optima"]}, model=None)
# Each differs from the defaults in one setting.
ABLATIONS = (
    Variant("temperature-1", DEFAULTS.settings | {"temperature": 1.0}),
    Variant("no-contrast", DEFAULTS.settings | {"contrast": False}),
    Variant("paper-c", DEFAULTS.settings | {"c": None}),
    Variant("variance-form", DEFAULTS.settings | {"form": "variance"}),
)
