"""A user's model, read once into independent Gaussian processes."""

from dataclasses import dataclass
from typing import Any, Literal

import torch
from botorch.exceptions import UnsupportedError
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr.model.fit import fits_of, is_private, shares_of
from botorch_ovr.posterior import domain
from botorch_ovr.posterior.fast_route.exact import ExactProcess
from botorch_ovr.posterior.input_warnings import warn_if_far_from_data
from botorch_ovr.posterior.outcomes import Outcomes
from botorch_ovr.posterior.parts import read_parts
from botorch_ovr.posterior.process import Process
from botorch_ovr.posterior.snapshot import check_model, reference_tensor
from botorch_ovr.space.parsing import widest_dtype
from botorch_ovr.space.region import Region
from botorch_ovr.space.search_space import SearchSpace, region_of, resolve_space

Route = Literal["fast", "general"]


@dataclass(frozen=True)
class Block:
    """A process, and which of the model's outputs it holds."""

    process: Process
    outputs: slice


class LatentGP:
    """The posterior of a model as it is now. Later changes to the model do not reach it.

    Args:
        model: The user's model.
        points: `n x d` points at which it will be asked, such as the bounds.
        name: The argument that `points` came from, for errors.
        averaged: Whether a model of ours becomes an ensemble over its plausible hyperparameters.
    """

    def __init__(
        self,
        model: Model,
        points: Tensor | None = None,
        name: str = "bounds",
        *,
        averaged: bool = False,
    ) -> None:
        if not is_private(model):
            check_model(model)
        self.fits, shares = fits_of(model), shares_of(model)
        self.successes = [fit.success for fit in self.fits if fit.success is not None]
        alone = len(shares) == 1 and not hasattr(model, "models")
        # The direction that a model of one outcome was fitted for, if it is ours.
        self.noted_direction = shares[0].fit.maximize[shares[0].column] if alone else None
        # What the user passes and gets, and what the inside works in.
        self.user_like = reference_tensor(model, points)
        self.like = self.user_like.to(widest_dtype(self.user_like.device))
        try:
            self._parts = read_parts(model, self.like, points, name, averaged=averaged)
        except RuntimeError:
            if self.like.dtype == self.user_like.dtype:
                raise
            # The user's own code may hold tensors that a cast of the model does not reach.
            self.like = self.user_like
            self._parts = read_parts(model, self.like, points, name, averaged=averaged)

        self.blocks: list[Block] = []
        self.num_outputs = 0
        for process in (process for part in self._parts for process in part.processes):
            start, self.num_outputs = self.num_outputs, self.num_outputs + process.num_outputs
            self.blocks.append(Block(process, slice(start, self.num_outputs)))
        sizes = {block.process.num_members for block in self.blocks}
        if len(sizes - {1}) > 1:
            raise UnsupportedError(
                f"model lists ensembles of sizes {sorted(sizes)}, whose members cannot be paired. "
                "Give them the same number of members."
            )
        self.num_members = max(sizes)
        self.num_observations = max(block.process.num_observations for block in self.blocks)

        known = [part.train_X for part in self._parts if part.train_X is not None]
        self.dim = (known[0] if points is None else points).shape[-1]
        if len(known) > 1:
            known = [torch.cat(known).unique(dim=0)]
        self.train_X = known[0] if known else self.like.new_zeros(0, self.dim)
        each = [(part.outcomes, part.num_outputs) for part in self._parts]
        self.shift = torch.cat([outcomes.shift.expand(m) for outcomes, m in each])
        self.scale = torch.cat([outcomes.scale.expand(m) for outcomes, m in each])
        self.bent = [outcomes.is_bent for outcomes, m in each for _ in range(m)]
        self.warped = [bool(outcomes.warps) for outcomes, m in each for _ in range(m)]

    @property
    def route(self) -> Route:
        fast = all(isinstance(block.process, ExactProcess) for block in self.blocks)
        return "fast" if fast else "general"

    @property
    def models(self) -> list[Model]:
        """Our copy of each listed model, or of the one. Its posterior is latent."""
        return [part.model for part in self._parts]

    @property
    def train_Y(self) -> Tensor | None:
        """`n x 1`, the values observed at `train_X`, if the model has one output and shows them."""
        model = self._parts[0].model
        targets = getattr(model, "train_targets", None)
        if targets is None or self.num_outputs > 1 or hasattr(model, "outcome_transform"):
            return None
        if not targets.is_floating_point() or targets.shape[-1] != len(self.train_X):
            return None  # comparisons, or the data of other tasks too
        return self.to_y(targets.reshape(-1, len(self.train_X), 1)[0])

    def mean(self, X: Tensor) -> Tensor:
        """The latent mean, averaged over the members: `n x d -> n x m`."""
        return torch.cat([block.process.mean(X).mean(0) for block in self.blocks], dim=-1)

    def log_success(self, X: Tensor) -> Tensor:
        """The log of the chance that an experiment gives a result: `n x d -> n`."""
        return sum((success.log_chance(X) for success in self.successes), X.new_zeros(len(X)))

    def has_no_result(self, X: Tensor) -> Tensor:
        """Whether each of `n x d` points has rows, but only failed or only unfinished ones."""
        found = torch.zeros_like(X[:, 0], dtype=torch.bool)
        pairs = [(success.bad, success.good) for success in self.successes]
        for data in (fit.data for fit in self.fits):
            if data is not None and data.unfinished is not None:
                pairs.append((data.X[data.unfinished], data.X[~data.unfinished]))
        for pair in pairs:
            sets = [points.to(self.user_like) for points in (X, *pair)]
            index = torch.cat(sets).unique(dim=0, return_inverse=True)[1]
            own, bad, good = index.split(list(map(len, sets)))
            found |= torch.isin(own, bad) & ~torch.isin(own, good)
        return found

    def to_y(self, latent: Tensor) -> Tensor:
        """`... x m -> ... x m`."""
        return torch.cat([outcomes.to_y(x) for outcomes, x in self._by_part(latent)], dim=-1)

    def to_latent(self, Y: Tensor) -> Tensor:
        """The inverse of `to_y`, if all outputs that are `warped` are `bent`."""
        return torch.cat([outcomes.to_latent(y) for outcomes, y in self._by_part(Y)], dim=-1)

    def y_slope(self, latent: Tensor) -> Tensor:
        """dY / dlatent: `... x m -> ... x m`."""
        return torch.cat([outcomes.slope(x) for outcomes, x in self._by_part(latent)], dim=-1)

    def query_region(self, region: Region) -> Region:
        """The points of `region` that the model can mean."""
        region = region.to(self.like)
        for part in self._parts:
            region = domain.restrict_to_levels(region, part.model, part.train_X)
        return region

    def optimum_region(self, region: Region) -> Region:
        """Those of them where the optimum may lie."""
        warn_if_far_from_data(region.to(self.like), self.train_X)
        for part in self._parts:
            region = domain.restrict_to_target_task(region, part.model)
        return self.query_region(region)

    def _by_part(self, latent: Tensor) -> list[tuple[Outcomes, Tensor]]:
        pieces = latent.split([part.num_outputs for part in self._parts], dim=-1)
        return [(part.outcomes, piece) for part, piece in zip(self._parts, pieces, strict=True)]


def read_space(
    model: Model, bounds: Any, space: SearchSpace | None, *, averaged: bool = False
) -> tuple[LatentGP, Region]:
    """The posterior, and where its optimum may lie."""
    region = region_of(resolve_space(bounds, space))
    gp = LatentGP(model, region.bounds, "bounds" if space is None else "space", averaged=averaged)
    return gp, gp.optimum_region(region)
