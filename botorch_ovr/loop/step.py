"""One step of a run: from data to the next points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import MAX_BATCH, MAX_OPTIMA, check_count, check_flag, check_number
from botorch_ovr.acquisition.base import VarianceReduction, explore_if_unanimous, query_region
from botorch_ovr.acquisition.ovr import OVR, ROVR
from botorch_ovr.defaults import ACQUISITION_SETTINGS
from botorch_ovr.loop.data import Observations
from botorch_ovr.loop.fitting import Fitter
from botorch_ovr.search.proposal import SpaceExhaustedError, propose
from botorch_ovr.space.region import Region
from botorch_ovr.space.search_space import SearchSpace, region_of

AcquisitionFactory = Callable[..., VarianceReduction]

_CHECKS: Mapping[str, Callable[[str, Any], Any]] = {
    "num_optima": partial(check_count, most=MAX_OPTIMA),
    "temperature": check_number,
    "c": check_number,
}


@dataclass(frozen=True)
class Stepper:
    """Fits a model, builds the acquisition function and maximises it."""

    space: SearchSpace
    fitter: Fitter
    maximize: bool
    acquisition: AcquisitionFactory | None
    # Arguments of the acquisition function: each is None, a number, or a function of t.
    settings: Mapping[str, Any]

    def __post_init__(self) -> None:
        check_flag("maximize", self.maximize)
        factory = self.acquisition
        if isinstance(factory, VarianceReduction) or not (factory is None or callable(factory)):
            raise InputDataError(
                f"acquisition is {type(factory).__name__!r}. Pass the class OVR or ROVR, or a "
                "functools.partial of one."
            )
        kind, keywords = getattr(factory, "func", factory), getattr(factory, "keywords", {})
        if (isinstance(kind, type) and not issubclass(kind, OVR)) or keywords.get("constraints"):
            raise InputDataError(
                f"acquisition is {factory!r}. Pass OVR or ROVR without constraints. For outcome "
                "constraints, several objectives or fidelities, use the Ax strategy or write the "
                "loop with optimize_acqf."
            )
        plain = isinstance(kind, type) and not issubclass(kind, ROVR)
        if plain and self.settings.get("c") is not None:
            raise InputDataError("c is given, but OVR has no bonus. Pass acquisition=ROVR.")
        for name, value in self.settings.items():
            if value is not None and not callable(value):
                _CHECKS[name](name, value)

    def __call__(self, data: Observations, pending: Tensor, q: int) -> Tensor:
        """Up to `q` points. Fewer only if a finite space runs out."""
        region, successes, failed = region_of(self.space), data.successes, data.failed_X
        # A repeat is only ruled out where it is known to be useless, or where the alternatives
        # can be counted.
        distinct = not data.shows_noise and (data.Yvar is not None or region.is_finite)
        avoid = torch.cat([data.X, pending]) if distinct else failed
        # Whether it is useless shows only in its result, so no point runs twice at once.
        avoid = avoid if data.shows_noise else torch.cat([avoid, pending])
        if region.points is not None and region.is_among(region.points, avoid).all():
            raise SpaceExhaustedError

        iteration = len(data) + len(pending) + 1
        settings = {
            name: value(iteration) if callable(value) else value
            for name, value in self.settings.items()
            if value is not None
        }
        # Counting failures as pending keeps the search from drawing on their uncertainty again.
        unseen = torch.cat([failed, pending])[-(MAX_BATCH - q + 1) :]
        acquisition = (self.acquisition or partial(ROVR, **ACQUISITION_SETTINGS))(
            self.fitter.step(successes),
            space=self.space,
            maximize=self.maximize,
            X_pending=unseen if len(unseen) else None,
            **settings,
        )
        explore_if_unanimous(acquisition)
        region = query_region(acquisition, region)
        weight = partial(chance_of_success, data=data, region=region) if len(failed) else None
        return propose(
            acquisition, region, q, avoid=avoid, distinct=not data.shows_noise, weight=weight
        )


def chance_of_success(X: Tensor, *, data: Observations, region: Region) -> Tensor:
    """1 at a success, 0 at a failure, and 1/2 midway between the nearest of each."""
    good, bad = (
        (region.to_unit(X).unsqueeze(1) - region.to_unit(points.to(X))).square().sum(-1).amin(-1)
        for points in (data.successes.X, data.failed_X)
    )
    # The sixth power of the distance leaves little to the side of a failure.
    return (bad / (good + bad).clamp_min(1e-30)).logit(eps=1e-12).mul(3).sigmoid()
