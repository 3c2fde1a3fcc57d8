"""What an acquisition function returns: lookahead, improvement and chance of success in one."""

from dataclasses import dataclass

import torch
from torch import Tensor

from botorch_ovr.acquisition.criterion import Criterion
from botorch_ovr.acquisition.improvement.term import ExpectedGain
from botorch_ovr.posterior.latent_gp import LatentGP

# The value is multiplied by this power of the chance of success. At 1, the promise of a region
# that was never seen to work would outweigh it.
_CAUTION = 4.0
# Up to so many numbers, a call takes hardly longer than its overhead.
_CHEAP = 6000


@dataclass(frozen=True)
class Value:
    """Maps `b x q x d` batches to `b` numbers. With an improvement, they are logarithms.

    Attributes:
        harvest: The weight of the improvement in a geometric mean with the lookahead.
    """

    gp: LatentGP
    criterion: Criterion
    improvement: ExpectedGain | None
    harvest: float

    def __call__(self, X: Tensor, *, explore: bool) -> Tensor:
        """With `explore`, all that counts is the uncertainty at the batch itself."""
        if self.improvement is None:
            explore = explore or self.criterion.nothing_to_learn
        elif self.harvest == 1 and not explore:
            value = self.improvement(X)
            return value + self._log_caution(X) if self.gp.successes else value
        value = self.criterion.exploration(X) if explore else self.criterion.share_removed(X)
        if self.improvement is None:
            return value * self._log_caution(X).exp() if self.gp.successes else value
        value = value.clamp_min(torch.finfo(value.dtype).tiny).log()
        if not explore:
            value = torch.lerp(value, self.improvement(X), self.harvest)
        return value + self._log_caution(X) if self.gp.successes else value

    def batches_at_once(self, q: int) -> int:
        return self.criterion.batches_at_once(q, self._extra(q))

    def suits_differences(self, inputs: int) -> bool:
        """Whether differences in so many inputs are exact enough, and faster than autograd."""
        gp = self.gp
        exact = gp.route == "fast" and gp.user_like.dtype == torch.float64
        return exact and inputs * (gp.num_members * gp.num_observations + self._extra(1)) <= _CHEAP

    def _extra(self, q: int) -> int:
        return 0 if self.improvement is None else self.improvement.row_size(q)

    def _log_caution(self, X: Tensor) -> Tensor:
        return _CAUTION * self.gp.log_success(X.flatten(0, 1)).view(X.shape[:2]).mean(-1)
