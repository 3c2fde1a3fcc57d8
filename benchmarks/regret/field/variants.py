"""Rules to compare with the tuned one, on the same model and with the same search."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from benchmarks.regret.field.campaign import Campaign
from benchmarks.regret.field.ours import Optimize
from botorch_ovr import ROVR


@dataclass(frozen=True)
class Variant:
    """`optimize` with other settings of `ROVR.tuned`, as pairs."""

    name: str
    settings: tuple[tuple[str, Any], ...]

    def drive(self, campaign: Campaign, seed: int) -> None:
        acquisition = partial(ROVR.tuned, **dict(self.settings))
        Optimize(self.name, (("acquisition", acquisition),)).drive(campaign, seed)


ALONE = Variant("improvement alone", (("harvest", 1.0), ("temperature", 1.0)))
