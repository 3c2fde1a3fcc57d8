"""What Ax asks of a fitted model, beside the next trial."""

import numpy as np
import torch
from ax.core.search_space import SearchSpaceDigest
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from ax.generators.torch_base import TorchOptConfig
from ax.generators.utils import get_observed
from botorch.models import SingleTaskGP
from numpy.typing import NDArray
from torch import Tensor

from botorch_ovr.ax.space import constrained_region
from botorch_ovr.ax.surrogate import OwnSurrogate

# The default of `recommend`.
_FEASIBLE_PROBABILITY = 0.95


class OVRGenerator(BoTorchGenerator):
    def best_point(
        self, search_space_digest: SearchSpaceDigest, torch_opt_config: TorchOptConfig
    ) -> Tensor | None:
        """The trial with the best prediction, among those likely to meet the outcome constraints.

        Ax's own rule draws from NumPy's global generator at every step, and overlooks a trial that
        rounding puts a hair outside a parameter constraint.
        """
        config = torch_opt_config
        if config.is_moo:
            return None
        region = constrained_region(search_space_digest, config, config.fixed_features)
        X = get_observed(self.Xs, config.objective_weights, config.outcome_constraints)
        X = X[region.contains(X)] if len(X) else X
        if len(X) == 0:
            return None
        mean, covariance = self.predict(X)
        chance = _chance(mean, covariance.diagonal(dim1=1, dim2=2), config.outcome_constraints)
        likely = chance >= chance.max().clamp_max(_FEASIBLE_PROBABILITY)
        return X[likely][(mean[likely] @ config.objective_weights[0].cpu()).argmax()].cpu()

    def feature_importances(self) -> NDArray[np.float64]:
        if not isinstance(self.surrogate, OwnSurrogate):
            return np.asarray(super().feature_importances())
        model = self.surrogate.model
        rates = torch.stack([_rates(part) for part in getattr(model, "models", [model])])
        return (rates / rates.sum(-1, keepdim=True)).unsqueeze(1).numpy()


def _chance(mean: Tensor, variance: Tensor, constraints: tuple[Tensor, Tensor] | None) -> Tensor:
    """That all constraints hold. Each is on one metric, and the metrics are independent."""
    risks = torch.zeros_like(mean)
    for row, bound in zip(*constraints, strict=True) if constraints else ():
        j = int(row.abs().argmax())
        excess = (row[j].item() * mean[:, j] - bound.item()) / abs(row[j].item())
        risks[:, j] += torch.special.ndtr(excess / variance[:, j].sqrt()).nan_to_num(0.0)
    return (1 - risks).clamp_min(0).prod(-1)


def _rates(model: SingleTaskGP) -> Tensor:
    """One over each input's lengthscale. Ax cannot read them from our kernel."""
    outcome, rates = model.ovr_share.outcome, torch.zeros_like(model.train_inputs[0][0])
    columns = outcome.inputs.ordered + outcome.inputs.categories
    rates[columns] = rates.new_tensor(np.exp(-outcome.theta[: len(columns)]))
    return rates
