"""Turns the manual's formulas into MathML, which browsers show without a script or a network."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', flags=re.DOTALL)


def on_page_content(content: str, **context: object) -> str:
    return _FORMULA.sub(_mathml, content)


def _mathml(match: re.Match[str]) -> str:
    display = "block" if match[1] == "div" else "inline"
    formula = convert(html.unescape(match[2]), display=display)
    if "\\" in formula:
        raise ValueError(f"The formula {match[2]} has a command that has no MathML.")
    return f'<{match[1]} style="overflow: auto hidden; padding: 0.3em 0">{formula}</{match[1]}>'
