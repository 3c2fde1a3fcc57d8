"""Whether intervals and promised limits hold at the recommendation, which is where users act.

Three models see the same rows, and each is judged at the point that it recommends itself.
"""

import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from gpytorch.mlls import ExactMarginalLogLikelihood

from benchmarks.regret.evidence import Array
from benchmarks.regret.field import problems as field
from benchmarks.regret.field.campaign import spread_points
from benchmarks.regret.field.landscape import Category, Input, Landscape
from benchmarks.regret.field.ours import as_table, named_space
from benchmarks.regret.harness.released import RELEASE, in_release
from benchmarks.regret.harness.study import Record, Results, Study
from benchmarks.regret.reporting.tables import table
from botorch_ovr import best_points, suggest

ROWS, BATCH = (12, 36, 60), 12
_OURS, _PLAIN = "best_points", "SingleTaskGP"
_Z, _MISS = 1.959964, 40  # of a central 95% interval


@dataclass(frozen=True)
class Problem:
    """`noise` is in standard deviations of the outcome over the space."""

    base: field.Problem
    noise: float
    limited: bool

    @property
    def name(self) -> str:
        return f"{self.base.name}-{self.noise}" + "-limited" * self.limited


@dataclass(frozen=True)
class Models:
    name: str = "all"


def run(problem: Problem, _: Models, seed: int) -> Record:
    landscape = problem.base.landscape(seed)
    inputs, outcomes = landscape.inputs, _outcomes(landscape, problem.limited)
    seed += zlib.crc32(problem.name.encode()) % 10**6
    random = np.random.default_rng(seed)

    def measure(X: Array) -> Array:
        Y = outcomes(X)
        return Y + problem.noise * random.normal(size=Y.shape)

    def judge(design: str, X: Array, Y: Array) -> Iterator[Record]:
        answers = {
            _OURS: _answer(inputs, X, Y),
            RELEASE: in_release(_answer, inputs, X, Y),
            _PLAIN: _plain_answer(inputs, X, Y),
        }
        for model, (x, lower, upper, promised) in answers.items():
            truth = outcomes(x[None])[0]
            miss = max(lower - truth[0], truth[0] - upper, 0)
            yield {
                "design": design,
                "rows": len(X),
                "model": model,
                "holds": bool(miss == 0),
                "score": round(float(upper - lower + _MISS * miss), 3),
                "kept": bool(truth[1] <= 0) if problem.limited and promised else None,
            }

    X = np.array(spread_points(landscape, ROWS[-1], seed), dtype=float)
    Y = measure(X)
    checks = [check for n in ROWS for check in judge("spread design", X[:n], Y[:n])]
    X, Y = X[: ROWS[0]], Y[: ROWS[0]]
    while len(X) < ROWS[-1]:
        batch = suggest(**_arguments(inputs, X, Y), q=BATCH, seed=seed).to_numpy(dtype=float)
        X, Y = np.vstack([X, batch]), np.vstack([Y, measure(batch)])
        checks += judge("closed loop", X, Y) if len(X) in ROWS else []
    return {"checks": checks}


def _outcomes(landscape: Landscape, limited: bool) -> Callable[[Array], Array]:
    """The standardised loss, and perhaps a cost that must be at most 0, as it is at half of all.

    The cost rises as the loss falls, and with the loss at the mirrored point, so the limit binds.
    """

    def raw(X: Array) -> Array:
        loss = np.array([landscape.loss(x) for x in X])
        if not limited:
            return loss[:, None]
        mirrored = np.array([landscape.loss(x) for x in sum(_ends(landscape.inputs)) - X])
        return np.column_stack([loss, mirrored / 2 - loss])

    sample = raw(np.array(spread_points(landscape, 127, seed=0), dtype=float))
    return lambda X: (raw(X) - np.median(sample, axis=0)) / sample.std(0)


def _ends(inputs: Sequence[Input]) -> Array:
    ends = [(0, k.count - 1) if isinstance(k, Category) else (k.lower, k.upper) for k in inputs]
    return np.array(ends, dtype=float).T


def _arguments(inputs: Sequence[Input], X: Array, Y: Array) -> dict[str, Any]:
    aims: dict[str, Any] = {"maximize": {"loss": False}}
    if Y.shape[1] > 1:
        aims = {"maximize": {"loss": False, "cost": None}, "limits": {"cost": (None, 0.0)}}
    return aims | {
        "train_X": as_table(inputs, X),
        "train_Y": pd.DataFrame(Y, columns=list(aims["maximize"])),
        "space": named_space(inputs),
        "progress": False,
    }


def _answer(inputs: Sequence[Input], X: Array, Y: Array) -> tuple[Array, float, float, bool]:
    """The point, its interval, and whether the limit is promised there."""
    best, promised = _promised(lambda: best_points(**_arguments(inputs, X, Y), predict=True))
    row = best.iloc[0]
    return row.iloc[: len(inputs)].to_numpy(dtype=float), row.loss_lower, row.loss_upper, promised


def _plain_answer(inputs: Sequence[Input], X: Array, Y: Array) -> tuple[Array, float, float, bool]:
    """BoTorch's default model on one-hot categories. It picks among the rows and 1,024 points."""
    others = spread_points(Landscape(inputs, sum, None, 0), 1023, seed=0)
    points = np.unique(np.vstack([X, others]), axis=0)

    def coded(X: Array) -> torch.Tensor:
        columns = [
            np.eye(k.count)[x.astype(int)]
            if isinstance(k, Category)
            else (x - k.lower) / (k.upper - k.lower)
            for k, x in zip(inputs, X.T, strict=True)
        ]
        return torch.from_numpy(np.column_stack(columns))

    models = [SingleTaskGP(coded(X), y) for y in torch.from_numpy(Y).split(1, dim=-1)]
    for model in models:
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    posteriors = [model.posterior(coded(points)) for model in models]
    mean, std = (
        torch.cat(parts, dim=-1).detach().numpy()
        for parts in zip(*((p.mean, p.variance.sqrt()) for p in posteriors), strict=True)
    )
    sure = (mean[:, 1:] + 1.645 * std[:, 1:] <= 0).all(1)
    best = (
        np.where(sure, mean[:, 0], np.inf).argmin() if sure.any() else (mean / std)[:, 1].argmin()
    )
    half = _Z * std[best, 0]
    return points[best], mean[best, 0] - half, mean[best, 0] + half, bool(sure.any())


def _promised(call: Callable[[], Any]) -> tuple[Any, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, not any("No point meets" in str(warning.message) for warning in caught)


def report(study: Study, results: Results, images: Path) -> str:
    checks = pd.DataFrame(
        check | {"noise": p.noise, "kind": "tables" if p.base.group else "emulators"}
        for p in study.problems
        if isinstance(p, Problem)
        for record in results[p.name, "all"]
        for check in record["checks"]
    )

    def row(label: str, part: pd.DataFrame) -> list[str]:
        each = [part[part.model == model] for model in (_OURS, RELEASE, _PLAIN)]
        kept = [rows.kept.dropna().astype(float) for rows in each]
        return [
            label,
            " / ".join(f"{rows.holds.mean():.0%}" for rows in each),
            " / ".join(f"{rows.score.mean():.2f}" for rows in each),
            " / ".join(f"{flags.mean():.0%}" for flags in kept),
            f"{len(each[0])}, {len(kept[0])}",
        ]

    labels = {"noise": "Noise of {} σ", "rows": "{} rows", "design": "A {}", "kind": "On {}"}
    rows = [row("**All**", checks)]
    rows += [row(t.format(k), part) for by, t in labels.items() for k, part in checks.groupby(by)]
    header = ["", "Intervals that hold", "Score", "Limits that hold", "Our intervals, and promises"]
    return table(f"Each entry is for {_OURS} / {RELEASE} / {_PLAIN}.", header, rows)


# The priors were chosen on hplc, snar, p3ht, the first Reizman case and aryl halides 2 and 9.
_BASES = (
    field.Problem("suzuki", "olympus", ("suzuki",)),
    field.Problem("agnp", "campaign", ("agnp", False)),
    field.Problem("reizman-3", "reizman", (3,)),
    field.Problem("reizman-4", "reizman", (4,)),
    field.Problem("arylation", "table", ("direct_arylation", 2), group=field.TABLES),
    field.Problem("amination-8", "amination", (8,), group=field.TABLES),
)
PROBLEMS = [Problem(b, n, flag) for b in _BASES for n in (0.0, 0.3, 1.0) for flag in (False, True)]
STUDY = Study("calibration", PROBLEMS, [Models()], range(200, 202), run, f"1: {ROWS}", report)
