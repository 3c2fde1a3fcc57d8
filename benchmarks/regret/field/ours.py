"""The package, through its public names alone."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import torch
from torch import Tensor

from benchmarks.regret.field.campaign import Campaign
from benchmarks.regret.field.claims import SAMPLES
from benchmarks.regret.field.landscape import Category, Input, Integer
from botorch_ovr import Range, Result, SearchSpace, optimize, sample_regret


@dataclass(frozen=True)
class Optimize:
    """One call of `optimize`. `options` are further keyword arguments, as pairs.

    With `claims`, it also records what the package believes the regret to be.
    """

    name: str = "optimize"
    options: tuple[tuple[str, Any], ...] = ()
    claims: bool = False

    def drive(self, campaign: Campaign, seed: int) -> None:
        space, began = SearchSpace(**space_arguments(campaign.inputs)), time.process_time()

        def objective(X: Tensor) -> Tensor:
            campaign.seconds += time.process_time() - began
            return X.new_tensor(campaign.evaluate(X.tolist()))

        def callback(result: Result) -> None:
            nonlocal began
            if len(result.X) in campaign.problem.checkpoints:
                assert result.best_x is not None
                campaign.recommend(result.best_x.tolist())
                if self.claims and result.model is not None:
                    options: dict[str, Any] = {"x": result.best_x, "maximize": False, "seed": seed}
                    regret = sample_regret(result.model, None, SAMPLES, space=space, **options)
                    campaign.claims.append(regret.tolist())
            began = time.process_time()

        optimize(
            objective,
            space=space,
            budget=campaign.problem.budget - len(campaign.X),
            q=campaign.problem.q,
            initial_X=torch.tensor(campaign.X, dtype=torch.float64),
            initial_Y=torch.tensor(campaign.observed, dtype=torch.float64),
            # The shared starting points take the place of the design.
            num_initial=0,
            maximize=False,
            seed=seed,
            progress=False,
            callback=callback,
            **dict(self.options),
        )


def named_space(inputs: Sequence[Input], **more: Any) -> SearchSpace:
    """With the names x0, x1, and so on."""
    columns = {
        f"x{j}": [str(code) for code in range(k.count)]
        if isinstance(k, Category)
        else Range(k.lower, k.upper, step=1 if isinstance(k, Integer) else None)
        for j, k in enumerate(inputs)
    }
    return SearchSpace.named(columns | more)


def as_table(inputs: Sequence[Input], X: Any) -> pd.DataFrame:
    labelled = [j for j, kind in enumerate(inputs) if isinstance(kind, Category)]
    table = pd.DataFrame(X).astype(dict.fromkeys(labelled, int))
    return table.astype(dict.fromkeys(labelled, str)).add_prefix("x")


def space_arguments(inputs: Sequence[Input]) -> dict[str, Any]:
    """For `SearchSpace`."""
    ends = [(0, k.count - 1) if isinstance(k, Category) else (k.lower, k.upper) for k in inputs]

    def levels(kind: type) -> dict[int, list[float]]:
        return {
            j: [float(level) for level in range(int(lower), int(upper) + 1)]
            for j, (lower, upper) in enumerate(ends)
            if isinstance(inputs[j], kind)
        }

    bounds = torch.tensor(ends, dtype=torch.float64).T
    return {"bounds": bounds, "discrete_dims": levels(Integer), "cat_dims": levels(Category)}
