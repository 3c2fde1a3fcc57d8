"""What Ax asks of a fitted model, beside the next trial."""

import numpy as np
import torch
from ax.core.search_space import SearchSpaceDigest
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from ax.generators.torch_base import TorchOptConfig
from ax.generators.utils import get_observed
from botorch.models import SingleTaskGP
from botorch.utils.constraints import get_outcome_constraint_transforms
from numpy.typing import NDArray
from torch import Tensor

from botorch_ovr._torch_state import isolated
from botorch_ovr.ax.space import constrained_region
from botorch_ovr.ax.surrogate import OwnSurrogate
from botorch_ovr.step.hosted import best_row


class OVRGenerator(BoTorchGenerator):
    @isolated
    def best_point(
        self, search_space_digest: SearchSpaceDigest, torch_opt_config: TorchOptConfig
    ) -> Tensor | None:
        """The trial that `recommend` takes.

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
        limits = get_outcome_constraint_transforms(config.outcome_constraints)
        return best_row(self.surrogate.model, X, region, config.objective_weights[0], limits).cpu()

    def feature_importances(self) -> NDArray[np.float64]:
        if not isinstance(self.surrogate, OwnSurrogate):
            return np.asarray(super().feature_importances())
        model = self.surrogate.model
        rates = torch.stack([_rates(part) for part in getattr(model, "models", [model])])
        return (rates / rates.sum(-1, keepdim=True)).unsqueeze(1).numpy()


def _rates(model: SingleTaskGP) -> Tensor:
    """One over each input's lengthscale. Ax cannot read them from our kernel."""
    outcome, rates = model.ovr_share.outcome, torch.zeros_like(model.train_inputs[0][0])
    columns = outcome.inputs.ordered + outcome.inputs.categories
    rates[columns] = rates.new_tensor(np.exp(-outcome.theta[: len(columns)]))
    return rates
