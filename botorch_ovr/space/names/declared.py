"""From names, ranges, lists and constraints as text to a `Schema` and its `Region`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr.space import parsing
from botorch_ovr.space.constraints import LINEAR_TOLERANCE
from botorch_ovr.space.names.columns import (
    Column,
    Labelled,
    Ordered,
    Range,
    Ranged,
    region_of_columns,
)
from botorch_ovr.space.names.rules import Rule, parse_rules
from botorch_ovr.space.names.schema import Schema
from botorch_ovr.space.region import Region
from botorch_ovr.tables.frames import default_kind
from botorch_ovr.tables.spelling import listing, trimmed

# Rounding could break a constraint, so its inputs are listed for as long as its tolerance can
# tell one step from the next.
_MOST_CONSTRAINED_LEVELS = 100_001
# Levels that span this ratio, by factors that are about alike, are a geometric series.
_GEOMETRIC_SPAN = 30
_GEOMETRIC_UNEVENNESS = 4
# Of its range, the least that an ingredient must have to count toward a least number.
_DOSE = 0.01


def read_named(inputs: Any, constraints: Sequence[str] | None) -> tuple[Schema, Region]:
    if not (isinstance(inputs, Mapping) and inputs):
        raise InputDataError(
            f"inputs is {inputs!r}. Pass a dict from each name to a Range, a range or a list."
        )
    names = tuple(inputs)
    if not all(isinstance(name, str) and trimmed(name) for name in names):
        raise InputDataError(f"inputs has the names {listing(names)}. Name each with a word.")
    columns = [_column(name, values) for name, values in inputs.items()]
    rules = parse_rules(constraints, names)
    refuse_labels_in_rules(rules, names, columns)
    for j in {j for rule in rules for j in rule.inputs}:
        column = columns[j]
        if isinstance(column, Ordered):
            columns[j] = replace(column, by_rank=False)
        elif isinstance(column, Ranged):
            columns[j] = replace(column, max_levels=_MOST_CONSTRAINED_LEVELS)
    schema = Schema(names, tuple(columns), default_kind(), tuple(_dosed(r, columns) for r in rules))
    return schema, _constrained(region_of_columns(columns), schema)


def ordered_levels(values: Sequence[float]) -> Ordered:
    """Distinct sorted numbers. Those like 0, 0.01, 0.1, 1 are set at equal distances."""
    positive = np.array(values[1:] if values[0] == 0 else values, dtype=np.float64)
    if len(positive) < 3 or positive[0] <= 0 or positive[-1] < _GEOMETRIC_SPAN * positive[0]:
        return Ordered(tuple(values))
    factors = np.diff(np.log(positive))
    return Ordered(tuple(values), bool(factors.max() <= _GEOMETRIC_UNEVENNESS * factors.min()))


def refuse_labels_in_rules(
    rules: Sequence[Rule], names: Sequence[str], columns: Sequence[Column]
) -> None:
    for rule in rules:
        if labelled := [names[j] for j in rule.inputs if isinstance(columns[j], Labelled)]:
            raise InputDataError(
                f"The constraint {rule.text!r} adds up {labelled[0]!r}, which has categories. To "
                "rule out combinations, list the allowed ones for SearchSpace.from_table."
            )


def _column(name: str, given: Any) -> Column:
    if isinstance(given, Range):
        return Ranged(given)
    if isinstance(given, range) and given:
        return Ranged(Range(*sorted((given[0], given[-1])), step=abs(given.step)))
    if isinstance(given, Mapping) or (
        isinstance(given, tuple) and len(given) == 2 and _are_numbers(given)
    ):
        raise InputDataError(
            f"The input {name!r} is {given!r}. Pass Range(lower, upper) for all numbers between "
            "two ends, or a list for just those values."
        )
    given = given.tolist() if hasattr(given, "tolist") else given
    values = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    if not values or any(isinstance(v, float) and not math.isfinite(v) for v in values):
        raise InputDataError(
            f"The input {name!r} is {given!r}. Pass at least one value, and no NaN or infinity."
        )
    if any(isinstance(value, Range) for value in values):
        raise InputDataError(f"The input {name!r} has a Range inside a list. Pass it alone.")
    if _are_numbers(values):
        number = int if all(isinstance(value, Integral) for value in values) else float
        return ordered_levels(sorted(set(map(number, values))))
    labels: dict[str, Any] = {}
    # The order of a set differs from one process to the next.
    for value in sorted(values, key=str) if isinstance(given, set | frozenset) else values:
        if type(labels.setdefault(str(value), value)) is not type(value):
            raise InputDataError(
                f"The input {name!r} has two labels that read {str(value)!r}. Rename one."
            )
    return Labelled(tuple(labels.values()))


def _are_numbers(values: Iterable[Any]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def _dosed(rule: Rule, columns: Sequence[Column]) -> Rule:
    """A search would otherwise meet a least number of ingredients with traces."""
    doses = [0.0] * len(columns)
    for j, (count, column) in enumerate(zip(rule.counts, columns, strict=True)):
        if count > 0 and isinstance(column, Ranged) and column.levels is None:
            span = column.range
            if span.lower <= 0 <= span.upper:
                doses[j] = span.step or _DOSE * (span.upper - span.lower)
    return replace(rule, doses=tuple(doses)) if any(doses) else rule


@dataclass(frozen=True)
class _Slack:
    """A rule that is not linear in the model's numbers, as a function of one point."""

    rule: Rule
    logarithmic: tuple[bool, ...]
    margin: float

    def __call__(self, x: Tensor) -> Tensor:
        logarithmic = x.new_tensor(self.logarithmic).bool()
        values = torch.where(logarithmic, 10 ** (x * logarithmic), x)
        rule, present = self.rule, values != 0
        if rule.doses:
            doses = x.new_tensor(rule.doses)
            shares = values.where(values >= 0, -values) / doses.where(doses > 0, 1.0)
            shares = shares.where(doses > 0, 2 * present.to(x))
            if needed := self.needed:
                # With a slope, a search can follow the edge at which an ingredient is just present.
                excess = shares[rule.inputs].topk(needed).values - 1
                return excess.clamp_max(0).sum() + excess[-1].clamp_min(0)
            present = shares >= 1
        terms = values * x.new_tensor(rule.amounts) + present * x.new_tensor(rule.counts)
        return terms.sum() + rule.constant - self.margin

    @property
    def needed(self) -> int:
        """How many ingredients must have their doses, if that is all that the rule asks. Else 0."""
        rule = self.rule
        if not rule.doses or any(rule.amounts) or len(set(rule.counts) - {0}) > 1:
            return 0
        needed = math.ceil((self.margin - rule.constant) / max(rule.counts))
        return needed if 0 < needed <= len(rule.inputs) else 0


def _constrained(region: Region, schema: Schema) -> Region:
    ranges = [column if isinstance(column, Ranged) else None for column in schema.columns]
    logarithmic = tuple(c is not None and c.range.log for c in ranges)
    rounding = np.array([c.rounding if c else 0.0 for c in ranges])
    widths = region.width.numpy()
    nonlinear = []
    for rule in schema.rules:
        amounts = np.array(rule.amounts)
        is_linear = not any(rule.counts) and not any(logarithmic[j] for j in rule.inputs)
        # Room for the rounding of long ranges, and for the tolerance where that would matter.
        margin = np.abs(amounts) @ rounding
        if rule.relation == "==" and (margin or not is_linear):
            raise InputDataError(
                f"The constraint {rule.text!r} is an equality on a count, a log scale, or a range "
                f"of over {_MOST_CONSTRAINED_LEVELS - 1:,} steps. Write it with <= or >=, or drop "
                "the log scale or the step."
            )
        if is_linear:
            if margin or rule.relation == ">":
                margin += 2 * LINEAR_TOLERANCE * np.linalg.norm(amounts * widths)
            triple = (range(region.dim), amounts, float(margin) - rule.constant)
            region = parsing.add_linear(
                region, "constraints", [triple], equality=rule.relation == "=="
            )
        else:
            # Powers of ten are not exact, and would decide the points on the edge by chance.
            noise = 1e-10 * abs(rule.constant) if any(rule.amounts) else 0.0
            if rule.relation == ">":
                margin += max(noise, 1e-12)
            elif set(rule.inputs) <= set(region.levels):
                margin -= noise
            nonlinear.append((_Slack(rule, logarithmic, float(margin)), True))
    region = parsing.add_nonlinear(region, nonlinear, region.bounds[:0])
    # A count with a slope is not noticed as one, and still needs its ingredients exchanged.
    marked = (
        replace(c, switches=tuple(slack.rule.inputs), sloped=True) if slack.needed else c
        for c, (slack, _) in zip(region.constraints.nonlinear, nonlinear, strict=True)
    )
    return replace(region, constraints=replace(region.constraints, nonlinear=tuple(marked)))
