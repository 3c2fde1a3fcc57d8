"""Headers and labels, which people spell in more than one way."""

import difflib
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

# A byte-order mark, the same read as Latin-1, and a space without width.
_INVISIBLE = ("\ufeff", "\xef\xbb\xbf", "\u200b")
_MOST_LISTED = 12


def trimmed(text: str) -> str:
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    return text.strip()


def tidy(value: Any) -> str:
    return " ".join(unicodedata.normalize("NFKC", trimmed(str(value))).split())


def folded(value: Any) -> str:
    return tidy(value).casefold()


def _loosest(value: Any) -> str:
    """A column with one empty cell turns the code 1 into 1.0."""
    text = "".join(folded(value).split())
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text
    # Long codes that differ in their last digits would round to one float.
    return repr(number) if abs(number) < 2**53 else text


class Spellings:
    """Finds a value among known ones. A closer spelling wins, since Co is not CO."""

    def __init__(self, known: Iterable[Any]) -> None:
        known = list(known)
        self._lookups: list[tuple[Callable[[Any], str], dict[str, list[int]]]] = []
        for key in (str, tidy, folded, _loosest):
            positions: dict[str, list[int]] = {}
            for position, value in enumerate(known):
                positions.setdefault(key(value), []).append(position)
            self._lookups.append((key, positions))

    def find(self, value: Any) -> list[int]:
        """The positions of the closest matches: none, one, or several that are equally close."""
        for key, positions in self._lookups:
            if found := positions.get(key(value)):
                return found
        return []


def listing(values: Iterable[Any], near: Any = None) -> str:
    """The values for a message. Of many, those most like `near`."""
    values = list(values)
    shown = values[:_MOST_LISTED]
    if near is not None and len(values) > _MOST_LISTED:
        by_text = {str(value): value for value in values}
        shown = [by_text[t] for t in difflib.get_close_matches(str(near), by_text, _MOST_LISTED, 0)]
    rest = f" and {len(values) - len(shown):,} more" if len(values) > len(shown) else ""
    return ", ".join(map(repr, shown)) + rest
