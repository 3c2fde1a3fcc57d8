"""The lines of a journal: one JSON object for the run, then one for each evaluation."""

import hashlib
import json
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor

from botorch_ovr.model.observations import Observations
from botorch_ovr.run.evaluation import Evaluation, describe_error
from botorch_ovr.space.names.columns import Ranged
from botorch_ovr.space.names.schema import Schema
from botorch_ovr.space.search_space import SearchSpace, region_of

FORMAT, VERSION = "botorch-ovr journal", 1
OPENING = json.dumps({"format": FORMAT}).encode()[:-1]

# JSON has no number for these. NaN, a missing outcome, is `null`.
_UNWRITABLE = {math.inf: "inf", -math.inf: "-inf"}
_MOST_LISTED = 64
# Another machine may round a logarithm or a norm differently.
_ROUNDING = 1e-13
_STRING = re.compile(rb'"(\\.|[^"\\])*"?')


def describe_space(space: SearchSpace) -> dict[str, Any]:
    """What makes it this space, as plain data. Stored journals hold it, so it must not drift.

    A part that the space lacks is left out, so that a new kind of part changes no description.
    """
    region = region_of(space)
    linear = region.constraints
    rows = zip(linear.matrix.tolist(), linear.offset.tolist(), linear.equal_rows, strict=True)
    parts = {
        "bounds": region.bounds.tolist(),
        "levels": {str(j): _listed(values) for j, values in region.levels.items()},
        "categories": sorted(region.unordered & set(region.levels)),
        "choices": None if region.choices is None else _digest(region.choices),
        "constraints": sorted(_constraint(*row) for row in rows),
        "nonlinear constraints": len(region.constraints.nonlinear),
    }
    return {name: part for name, part in parts.items() if part}


def describe_names(schema: Schema | None, outcomes: tuple[str, ...] | None) -> dict[str, Any]:
    """More parts of that description: what the numbers of the inputs and outcomes stand for."""
    parts: dict[str, Any] = {"outcomes": list(outcomes or ())}
    if schema is not None:
        ranged = zip(schema.names, schema.columns, strict=True)
        logarithmic = {j for j, (_, scale, *_) in enumerate(schema.coding) if scale == "log"}
        parts |= {
            "names, scales and labels": schema.coding,
            "steps": {n: c.range.step for n, c in ranged if isinstance(c, Ranged) and c.rounding},
            "counts and sums of log scales": sorted(
                [list(rule.amounts), list(rule.counts), rule.constant, rule.relation]
                for rule in schema.rules
                if any(rule.counts) or logarithmic.intersection(rule.inputs)
            ),
        }
    return {name: part for name, part in parts.items() if part}


def _constraint(row: list[float], offset: float, is_equality: Tensor) -> list[Any]:
    largest = max(map(abs, row)) or 1.0
    *row, offset = (float(f"{number / largest:.12g}") for number in (*row, offset))
    return [row, "==" if is_equality else ">=", offset]


def _listed(values: Tensor) -> Any:
    return values.tolist() if len(values) <= _MOST_LISTED else _digest(values.unsqueeze(-1))


def _digest(rows: Tensor) -> str:
    """Of a set of rows, whatever their order."""
    mantissa, exponent = np.frexp(rows.numpy(force=True))
    rounded = np.unique(np.ldexp(np.rint(mantissa * 2**36), exponent - 36) + 0.0, axis=0)
    digest = hashlib.sha256(rounded.astype("<f8").tobytes()).hexdigest()
    return f"{len(rounded)} with the digest {digest[:16]}"


@dataclass(frozen=True)
class Header:
    """How a run began. `space` is from `describe_space`."""

    space: dict[str, Any]
    maximize: tuple[bool | None, ...]
    seed: int
    initial: Observations

    @property
    def fields(self) -> dict[str, Any]:
        rows = zip(self.initial.X.tolist(), self.initial.Y.tolist(), strict=True)
        return {
            "format": FORMAT,
            "version": VERSION,
            "space": self.space,
            "maximize": list(self.maximize),
            "seed": self.seed,
            "initial": [evaluation_fields(Evaluation(x, y)) for x, y in rows],
        }

    def conflict(self, stored: dict[str, Any]) -> str | None:
        """Why this call cannot go on from a journal with that first line, if it cannot."""
        ours = self.fields
        if stored["version"] > VERSION:
            return (
                f"has version {stored['version']}, and this release reads up to {VERSION}. Upgrade "
                "botorch-ovr"
            )
        for part in self.space | stored["space"]:
            there, here = stored["space"].get(part, "none"), self.space.get(part, "none")
            if not _same(there, here):
                return (
                    f"is of another space: its {part} are {there}, and this call has {here}, in "
                    "the model's numbers. To change the space, start a new journal with the old "
                    "result as initial data. Otherwise pass the same bounds or space"
                )
        if stored["maximize"] != ours["maximize"]:
            return (
                f"is of another direction: its maximize is {stored['maximize']}, and this call "
                f"has {ours['maximize']}. Pass the same maximize"
            )
        if ours["initial"] and not _same(stored["initial"], ours["initial"]):
            return (
                "began with other initial_X and initial_Y. It holds all data of its run, so leave "
                "them out"
            )
        return None

    def resumed(self, stored: dict[str, Any]) -> "Header":
        """With the seed and the initial data of that first line."""
        if type(stored["seed"]) is not int or not 0 <= stored["seed"] < 2**64:
            raise ValueError("the seed is out of range")
        rows, X, Y = list(map(self.evaluation, stored["initial"])), self.initial.X, self.initial.Y
        if rows:
            X, Y = X.new_tensor([row.x for row in rows]), Y.new_tensor([row.y for row in rows])
        return Header(self.space, self.maximize, stored["seed"], Observations(X, Y))

    def evaluation(self, fields: dict[str, Any]) -> Evaluation:
        """Raises one of `MALFORMED` unless the fields are those of an evaluation of this run."""
        x = [float(value) for value in fields["x"]]
        y = [math.nan if value is None else float(value) for value in fields["y"]]
        if (len(x), len(y)) != (self.initial.X.shape[1], len(self.maximize)):
            raise ValueError(f"it has {len(x)} input(s) and {len(y)} outcome(s)")
        if not all(map(math.isfinite, x)):
            raise ValueError("an input is not finite")
        return Evaluation(x, y, RuntimeError(fields["error"]) if "error" in fields else None)


MALFORMED = (ValueError, TypeError, KeyError, AttributeError, OverflowError)


def evaluation_fields(evaluation: Evaluation) -> dict[str, Any]:
    x, y, error = evaluation
    fields = {
        "x": x,
        "y": [value if math.isfinite(value) else _UNWRITABLE.get(value) for value in y],
    }
    return fields if error is None else fields | {"error": describe_error(error)}


def as_line(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, allow_nan=False).encode() + b"\n"


def is_cut_short(line: bytes) -> bool:
    """Whether a crash may have left it, open or with zeros. Other damage is for the user to see."""
    bare = _STRING.sub(b"", line)
    return b"\0" in line or (not line.endswith(b"\n") and bare.count(b"{") > bare.count(b"}"))


def _same(a: Any, b: Any) -> bool:
    if a is None and b in _UNWRITABLE.values():  # Older journals have `null` for these too.
        return True
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=_ROUNDING)
    return a == b
