"""Constraints that are written as text. They are parsed, and never run as code."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from botorch.exceptions import InputDataError

from botorch_ovr.tables.spelling import listing

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SYMBOL = re.compile(r"<=|>=|==|count(?=\s*\()|[-+*/(),<>=≤≥−×]")
_SYNONYMS = {"=": "==", "≤": "<=", "≥": ">=", "−": "-", "×": "*"}
_COMPARISONS = ("<=", ">=", "==", "<", ">")
_DEEPEST = 50

# An input's position, a number, or a symbol.
Token = int | float | str


@dataclass(frozen=True)
class Rule:
    """`amounts @ x + counts @ (x != 0) + constant`, in the user's units, compared with 0."""

    text: str
    amounts: tuple[float, ...]
    counts: tuple[float, ...]
    constant: float
    relation: str  # ">=", ">" or "=="
    # For each input, the least amount that counts as not 0. Empty if any amount does.
    doses: tuple[float, ...] = ()

    @property
    def inputs(self) -> list[int]:
        return np.flatnonzero(np.abs(self.amounts) + np.abs(self.counts)).tolist()

    def holds(self, values: np.ndarray, tolerance: float) -> np.ndarray:
        """For `n x d` values. Unless strict, it may be missed by a millionth and `tolerance`."""
        present = (values != 0) & (np.abs(values) >= np.multiply(self.doses or 0, 1 - 1e-6))
        slack = values @ self.amounts + present @ self.counts + self.constant
        size = np.abs(values) @ np.abs(self.amounts) + abs(self.constant)
        if self.relation == ">":
            return slack > 1e-12 * size
        return (np.abs(slack) if self.relation == "==" else -slack) <= 1e-6 * size + tolerance


def parse_rules(constraints: Sequence[str] | str | None, names: Sequence[str]) -> list[Rule]:
    texts = [constraints] if isinstance(constraints, str) else constraints or ()
    if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
        raise InputDataError(
            f"constraints is {constraints!r}. Pass a list of texts such as 'a + b <= 100'."
        )
    return [rule for text in texts for rule in _Parser(text, names).rules()]


class _Parser:
    """Each expression becomes a vector: the d amounts, the d counts, and the constant."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._text, self._names, self._depth = text, names, 0
        self._tokens = self._split()[::-1]

    def rules(self) -> list[Rule]:
        with np.errstate(all="ignore"):
            sides, relations = [self._sum()], []
            while relation := self._take(*_COMPARISONS):
                relations.append(relation)
                sides.append(self._sum())
        if self._tokens or not relations:
            raise self._unexpected("+, -, <=, >= or ==")
        rules, dim = [], len(self._names)
        for (left, right), relation in zip(pairwise(sides), relations, strict=True):
            terms = (right - left if "<" in relation else left - right).tolist()
            if not all(map(math.isfinite, terms)):
                raise self._error("divides by 0, or has too large a number. Pass finite numbers")
            if not any(terms[:-1]):
                raise self._error("does not depend on any input. Leave it out")
            amounts, counts = tuple(terms[:dim]), tuple(terms[dim:-1])
            rules.append(Rule(self._text, amounts, counts, terms[-1], relation.replace("<", ">")))
        return rules

    def _split(self) -> list[Token]:
        """Names may hold spaces and symbols, so the longest piece that is known comes first."""
        tokens, rest = [], self._text.strip()
        while rest:
            options: list[tuple[int, Token]] = [
                (len(written), j)
                for j, name in enumerate(self._names)
                for written in (name, f"`{name}`")
                if rest.startswith(written)
                and not re.fullmatch(r"\w\w", rest[len(written) - 1 :][:2])
            ]
            if number := _NUMBER.match(rest):
                options.append((number.end(), float(number[0])))
            if symbol := _SYMBOL.match(rest):
                options.append((symbol.end(), _SYNONYMS.get(symbol[0], symbol[0])))
            if not options:
                word = re.split(r"(?<=.)\W", rest)[0]
                raise self._error(
                    f"has {word!r}, which is no input, number or sign of a sum. The inputs are "
                    f"{listing(self._names, word)}"
                )
            length, token = max(options, key=lambda option: option[0])
            tokens.append(token)
            rest = rest[length:].lstrip()
        return tokens

    def _sum(self) -> np.ndarray:
        total = self._product()
        while sign := self._take("+", "-"):
            total = total + self._product() * (1 if sign == "+" else -1)
        return total

    def _product(self) -> np.ndarray:
        left = self._factor()
        while True:
            # As in "2 a".
            implied = not left[:-1].any() and self._tokens and isinstance(self._tokens[-1], int)
            operator = "*" if implied else self._take("*", "/")
            if operator is None:
                return left
            right = self._factor()
            if right[:-1].any() and (operator == "/" or left[:-1].any()):
                raise self._error(
                    "is not linear. Multiply inputs by numbers only, and write a / b <= 2 as "
                    "a <= 2 * b"
                )
            if operator == "/":
                left = left / right[-1]
            else:
                left = right * left[-1] if right[:-1].any() else left * right[-1]

    def _factor(self) -> np.ndarray:
        terms, sign = np.zeros(2 * len(self._names) + 1), 1
        while symbol := self._take("+", "-"):
            sign *= 1 if symbol == "+" else -1
        if self._take("("):
            self._depth += 1
            if self._depth > _DEEPEST:
                raise self._error("has too many brackets. Write it as a plain sum")
            terms = self._sum()
            self._depth -= 1
            self._close()
        elif self._take("count"):
            while self._take("," if terms.any() else "("):
                terms[len(self._names) + self._input()] = 1
            self._close()
        elif self._tokens and isinstance(self._tokens[-1], float):
            terms[-1] = self._tokens.pop()
        else:
            terms[self._input()] = 1
        return sign * terms

    def _input(self) -> int:
        if not (self._tokens and isinstance(token := self._tokens[-1], int)):
            raise self._unexpected("an input")
        self._tokens.pop()
        return token

    def _close(self) -> None:
        if not self._take(")"):
            raise self._unexpected("a closing bracket")

    def _take(self, *symbols: str) -> str | None:
        return str(self._tokens.pop()) if self._tokens and self._tokens[-1] in symbols else None

    def _unexpected(self, wanted: str) -> InputDataError:
        token = self._tokens[-1] if self._tokens else None
        found = self._names[token] if isinstance(token, int) else token
        where = "ends" if found is None else f"has {found!r}"
        return self._error(f"{where} where {wanted} should be. Write it like 'a + 2.5 * b <= 100'")

    def _error(self, cause: str) -> InputDataError:
        return InputDataError(f"The constraint {self._text!r} {cause}.")
