"""Repeated observations of one point, as the single observation that tells as much."""

import torch
from torch import Tensor


def merge_repeats(inputs: Tensor, targets: Tensor, noise: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Weigh each point's targets by their precisions, which add up. The posterior is unchanged.

    Args:
        inputs: `E x n x D`. Rows are merged if they are equal for every member.
        targets: `E x n`.
        noise: `E x n`, variances.
    """
    rows = inputs.transpose(0, 1).flatten(1)
    # Comparing whole rows is slow, and one column without a tie rules repeats out.
    if len(rows[:, 0].unique()) == len(rows):
        return inputs, targets, noise
    distinct, group = rows.unique(dim=0, return_inverse=True)
    if len(distinct) == len(rows):
        return inputs, targets, noise
    precision = 1 / noise.clamp_min(torch.finfo(noise.dtype).tiny ** 0.5)
    zeros = noise.new_zeros(len(noise), len(distinct))
    total = zeros.index_add(1, group, precision)
    means = zeros.index_add(1, group, precision * targets) / total
    return distinct.unflatten(1, (len(inputs), -1)).transpose(0, 1), means, 1 / total
