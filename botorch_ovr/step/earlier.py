"""Earlier campaigns: many rows with another label of an input that the searched part holds fixed.

One model of all rows has one scale and one noise, which the many earlier rows would set. So they
are brought to the scale of the part's own rows, and only count while they predict those.

That scale is a guess from few rows: it keeps the order of the values, but not what they are. So an
outcome with a limit or a target stays as it was measured, and then no row is set aside either.
"""

from dataclasses import replace

import torch
from torch import Tensor

from botorch_ovr.model.fit import Fit, OutcomeFit
from botorch_ovr.model.gp import model_of
from botorch_ovr.model.observations import Observations
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.space.region import Region
from botorch_ovr.step.aims import Aims

# Fewer rows are no campaign, and fewer values of the part's own say nothing of a scale.
_LEAST_ROWS, _LEAST_VALUES = 10, 3
# In standard errors of a correlation.
_LEAST_AGREEMENT = 0.5


def comparable(data: Observations, region: Region, aims: Aims) -> Observations:
    """The rows from which to choose points of the region. Its own stay as they are."""
    fixed, own = _own_rows(data, region)
    if own.all():
        return data
    campaign = data.X[:, fixed].unique(dim=0, return_inverse=True)[1].masked_fill(own, -1)
    Y, Yvar = data.Y.clone(), None if data.Yvar is None else data.Yvar.clone()
    absolute = {*aims.limits, *aims.targets}
    for j, flag in enumerate(aims.maximize):
        outcome, measured = data.outcome(j), data.Y[:, j].isfinite()
        ours = outcome[own & measured]
        if j in absolute or len(ours.Y.unique()) < _LEAST_VALUES:
            continue
        for k in campaign[~own].unique():
            if (rows := (campaign == k) & measured).sum() >= _LEAST_ROWS:
                slope, offset, agree = _alignment(outcome[rows], ours, fixed, region, flag)
                Y[rows, j] = slope * Y[rows, j] + offset if agree or absolute else torch.nan
                if Yvar is not None:
                    Yvar[rows, j] *= slope**2
    # A value that is set aside is no failure, so its row goes.
    kept = (Y.isfinite() == data.Y.isfinite()).all(-1)
    return (
        data if Y.nan_to_num().equal(data.Y.nan_to_num()) else replace(data, Y=Y, Yvar=Yvar)[kept]
    )


def borrowed(data: Observations, region: Region) -> Observations:
    """Until a campaign has rows of its own, it goes on as if it were the earlier one.

    The model cannot yet know that the two agree, and would explore the corners.
    """
    fixed, own = _own_rows(data, region)
    if own.sum() >= _LEAST_VALUES or (~own).sum() < _LEAST_ROWS:
        return data
    X = data.X.clone()
    X[:, fixed] = region.bounds[0, fixed].to(X)
    return replace(data, X=X)


def _own_rows(data: Observations, region: Region) -> tuple[list[int], Tensor]:
    """The categories that the region holds fixed, and which rows have its labels in them."""
    whole = region.whole or region
    fixed = [j for j in sorted(whole.unordered) if region.width[j] == 0 < whole.width[j]]
    return fixed, (data.X[:, fixed] == region.bounds[0, fixed].to(data.X)).all(-1)


def _alignment(
    earlier: Observations, ours: Observations, fixed: list[int], region: Region, flag: bool | None
) -> tuple[Tensor, Tensor, bool]:
    """The slope and the offset from the earlier values to ours, and whether the two agree."""
    fit = Fit((flag,), outcomes=(OutcomeFit.of(earlier, region, flag),))
    X = ours.X.clone()
    X[:, fixed] = earlier.X[0, fixed]
    gp = LatentGP(model_of(fit, private=True), X)
    expected, found = gp.to_y(gp.mean(X.to(gp.like)))[:, 0].to(X), ours.Y[:, 0]
    agreement = torch.stack([expected, found]).corrcoef()[0, 1] * (len(X) - 1) ** 0.5
    slope = (found.std() / earlier.Y.std()).nan_to_num(posinf=1.0)
    return slope, found.mean() - slope * expected.mean(), bool(agreement > _LEAST_AGREEMENT)
