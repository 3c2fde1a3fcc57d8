"""What a fit knows, as one value that its BoTorch model carries."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from botorch.models.model import Model, ModelList

from botorch_ovr.model.failures.success import Success
from botorch_ovr.model.hyperparameters import Rows, Scale, most_probable
from botorch_ovr.model.inputs import Array, Inputs, as_array
from botorch_ovr.model.observations import Observations
from botorch_ovr.model.uncertainty import plausible
from botorch_ovr.space.region import Region

NUM_SAMPLES = 16
# Each sample takes a matrix of the points squared, and so many points leave little doubt.
_MOST_SAMPLED_POINTS = 512


@dataclass(frozen=True, eq=False)
class OutcomeFit:
    """All that defines the GP of one outcome.

    Attributes:
        data: Finite values of that outcome.
        maximize: None if neither direction is sought.
        theta: The most probable hyperparameters, as `model.evidence` lists them.
    """

    data: Observations
    inputs: Inputs
    scale: Scale
    maximize: bool | None
    theta: Array

    @classmethod
    def of(
        cls, data: Observations, region: Region, maximize: bool | None, theta: Array | None = None
    ) -> "OutcomeFit":
        inputs, scale = Inputs.of(region, data.X), Scale.of(as_array(data.Y[:, 0]), maximize)
        if theta is None:
            theta = most_probable(Rows.of(data, inputs, scale, directed=maximize is not None))
        return cls(data, inputs, scale, maximize, theta)

    def given(self, data: Observations) -> "OutcomeFit":
        """On a part of the rows, with the hyperparameters that all of them have taught."""
        Yvar = None if self.data.Yvar is None else data.Yvar
        other = replace(self, data=replace(data, Yvar=Yvar))
        vars(other)["samples"] = self.samples
        return other

    @cached_property
    def samples(self) -> tuple[Array, Array] | None:
        """Plausible hyperparameters, and the latent prior mean of each. None for many points."""
        rows = Rows.of(self.data, self.inputs, self.scale, directed=False)
        if rows.point.max() >= _MOST_SAMPLED_POINTS:
            return None
        thetas, means = plausible(rows, self.theta, NUM_SAMPLES)
        return thetas, np.sign(self.scale.span) * means


@dataclass(frozen=True)
class Penalty:
    """The value that the objective in `column` has where `spared` does not work."""

    column: int
    value: float
    spared: Success


@dataclass(frozen=True, eq=False)
class Fit:
    """
    Attributes:
        maximize: For each outcome. None is one that is not optimised.
        success: None unless some experiments failed and some did not.
        data: All rows, with NaN for each penalty.
        outcomes: Empty for a model that somebody else has built or fitted.
        coding: That of the named space on which it was fitted.
    """

    maximize: tuple[bool | None, ...] = (None,)
    success: Success | None = None
    data: Observations | None = None
    outcomes: tuple[OutcomeFit, ...] = ()
    penalty: Penalty | None = None
    coding: list[list[Any]] | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> "Fit":
        return self


@dataclass(frozen=True)
class Share:
    """The part that one model has in a fit.

    Attributes:
        private: Nobody else holds the model, so it is read in place and on trust.
    """

    fit: Fit
    column: int = 0
    private: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        # Whoever copies or loads the model may change it.
        return Share, (self.fit, self.column)

    @property
    def outcome(self) -> OutcomeFit | None:
        return self.fit.outcomes[self.column] if self.fit.outcomes else None


def shares_of(model: Model) -> list[Share]:
    """That of the model, and those of the models that it lists. Anybody's model has none."""
    found = (_share(vars(part)) for part in (model, *getattr(model, "models", ())))
    return [share for share in found if share is not None]


def fits_of(model: Model) -> list[Fit]:
    return list(dict.fromkeys(share.fit for share in shares_of(model)))


def is_private(model: Any) -> bool:
    if isinstance(model, ModelList):
        return all(map(is_private, model.models))
    return isinstance(model, Model) and any(share.private for share in shares_of(model))


def _share(state: dict[str, Any]) -> Share | None:
    if "ovr_share" in state:
        share: Share = state["ovr_share"]
        return share
    # Models pickled in formats 1 and 2 have these three instead.
    former = ("_fitted_to_maximize", "_chance_of_success", "_fitted_on_inputs")
    maximize, success, coding = map(state.get, former)
    return Share(Fit((maximize,), success, coding=coding)) if state.keys() & former else None
