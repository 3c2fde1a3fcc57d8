"""The logarithm of E[max(z + ε, 0)] for a standard normal ε, also far in the tail.

It equals BoTorch's helper for LogEI. That takes many more operations, because autograd
must be steered around its branches, and the search calls it at every step.
"""

import math
from typing import Any

import torch
from torch import Tensor

# Below this, the ratio of Φ to φ has lost its digits, and its asymptote is as good.
_FAR = -1e3


class _LogNormalGain(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, z: Tensor) -> Tensor:
        tail = -z.abs()
        log_density = -(z * z + math.log(2 * math.pi)) / 2
        ratio = math.sqrt(math.pi / 2) * torch.special.erfcx(-tail / math.sqrt(2))
        far = _FAR if z.dtype == torch.float64 else _FAR / 50
        rest = torch.where(tail > far, 1 + tail * ratio, 1 / (z * z + 3))
        # The gain at z exceeds that at −z by z.
        gain = z + log_density.exp() * rest
        ctx.save_for_backward(torch.where(z > 0, torch.special.ndtr(z) / gain, ratio / rest))
        return torch.where(z > 0, gain.log(), log_density + rest.log())

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        slope: Tensor = ctx.saved_tensors[0]
        return gradient * slope


def log_normal_gain(z: Tensor) -> Tensor:
    value: Tensor = _LogNormalGain.apply(z)
    return value
