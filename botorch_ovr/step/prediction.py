"""What the model expects of the outcomes, with all that it does not know.

`Stepper.cross_validate` does the same for each row of the data, from a fit that has not seen it.
"""

from typing import NamedTuple

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr.model.fit import shares_of
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.posterior.marginals import Marginals

_LEVELS = (0.5, 0.025, 0.975)
_SIGMAS = 1.959964  # from the first of those levels to the others, in a Gaussian
_BISECTIONS = 50


class Prediction(NamedTuple):
    """Each is `n x m`. A quantile passes through the warp, which a mean and a σ do not."""

    median: Tensor
    lower: Tensor  # with `upper`, the central 95%
    upper: Tensor

    def surprise(self, Y: Tensor) -> Tensor:
        """How far each value lies from the median, in the σ that its side of the interval has."""
        gap = Y - self.median
        end = self.upper.where(gap > 0, self.lower)
        return (_SIGMAS * gap / (end - self.median)).abs().where(gap != 0, 0.0)


@torch.no_grad()
def predict_outcomes(model: Model, X: Tensor, noise: Tensor | None = None) -> Prediction:
    """Of the true values at `n x d` points.

    Args:
        noise: `n x m` variances, to predict a measurement instead. NaN is the model's own noise.
    """
    if len(X) == 0:
        return Prediction(*X.new_zeros(3, 0, model.num_outputs))
    gp = LatentGP(model, X, averaged=True)
    X = X.to(gp.like)
    means, roots = Marginals(gp, X[:1])(X)
    variances = roots.square().sum(-1)
    if noise is not None:
        own = torch.zeros_like(variances)
        for block in gp.blocks:
            own[..., block.outputs] = block.process.noise(X[:, None])[:, :, 0].diagonal(0, -2, -1)
        stated = noise.to(X) / gp.y_slope(means.mean(0)).square()
        variances = variances + own.where(stated.isnan(), stated)

    levels = X.new_tensor(_LEVELS).view(-1, 1, 1).repeat(1, *means.shape[1:])
    penalties = torch.zeros_like(means[0])
    for j, share in enumerate(shares_of(model)):
        if (penalty := share.fit.penalty) and penalty.column == share.column:
            # The penalty takes its share of the probability at the bad end.
            spared, level = penalty.spared.log_chance(X).exp(), levels[..., j]
            maximize = share.fit.maximize[share.column]
            levels[..., j] = 1 - (1 - level) / spared if maximize else level / spared
            penalties[:, j] = penalty.value
    quantiles = gp.to_y(_mixture_quantiles(means, variances.sqrt(), levels))
    return Prediction(*quantiles.where((levels > 0) & (levels < 1), penalties))


def _mixture_quantiles(means: Tensor, stds: Tensor, levels: Tensor) -> Tensor:
    """Of E equally likely Gaussians (`E x n x m`), at `L x n x m` levels."""
    means, stds = means.unsqueeze(1), stds.unsqueeze(1).clamp_min(torch.finfo(stds.dtype).tiny)
    low, high = (means + stds * torch.special.ndtri(levels.clamp(1e-7, 1 - 1e-7))).aminmax(dim=0)
    for _ in range(_BISECTIONS if len(means) > 1 else 0):
        middle = (low + high) / 2
        below = torch.special.ndtr((middle - means) / stds).mean(0) < levels
        low, high = middle.where(below, low), high.where(below, middle)
    return (low + high) / 2
