"""How a result shows itself: a short `repr`, and HTML for a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import islice
from typing import TYPE_CHECKING

from qsim_core.data.synthetic import Synthetic
from qsim_core.errors import InputError
from qsim_core.output.console import plain

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_ROWS = 15
_MOST_LINES = 60
_LONGEST_TITLE = 160
_LONGEST_TEXT = 400

# No colour is set for text or background, so the notebook's theme holds, light or dark.
_BLOCK = "margin:0.4em 0"
_WARNING = f"{_BLOCK};padding:0.2em 0.6em;border-left:4px solid #d97706"
_CELL = "padding:0.2em 0.7em;border-bottom:1px solid #8885"
_NAME = f"{_CELL};text-align:left"
_FIGURE = f"{_CELL};text-align:right;white-space:nowrap"
# Jupyter and Colab would read the text between two dollar signs as mathematics.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


@dataclass(frozen=True)
class Listing:
    """A table of `total` rows, whose first are shown. The first `names` columns hold words."""

    header: Sequence[str]
    rows: Iterable[Sequence[str]]
    total: int
    names: int = 1


@dataclass(frozen=True)
class Summary:
    """What a result shows, all as plain text. The `repr` is the title; `lines` keep their form."""

    title: str
    listings: Sequence[Listing] = ()
    lines: Sequence[str] = ()
    warnings: Sequence[str] = ()
    cost: str = ""
    complete: bool = True


class Displayed:
    """Gives a result both forms from its `_summary`. A dataclass needs `repr=False` to keep it."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def _synthetic(self) -> Synthetic | None:
        return getattr(self, "synthetic", None)

    def __repr__(self) -> str:
        summary = self._summary()
        mark = "" if summary.complete else " (incomplete)"
        if synthetic := self._synthetic():
            mark += f" (synthetic, {synthetic})"
        return f"<{type(self).__name__}{mark}: {_cut(summary.title, _LONGEST_TITLE)}>"

    def _repr_html_(self) -> str:
        summary = self._summary()
        stopped = [] if summary.complete else ["Incomplete: the job stopped early."]
        parts = [_element("div", f"{_BLOCK};font-weight:bold", summary.title)]
        copy = [synthetic.caveat] if (synthetic := self._synthetic()) else []
        warnings = dict.fromkeys([*stopped, *copy, *summary.warnings])
        parts += [_element("div", _WARNING, text) for text in warnings]
        parts += [_table(listing) for listing in summary.listings if listing.total]
        if summary.lines:
            text = escape("\n".join(first_lines(summary.lines)))
            parts.append(f'<pre style="{_BLOCK}">{text}</pre>')
        if summary.cost:
            parts.append(_aside(f"Cost: {summary.cost}"))
        return f'<div class="{_NO_MATHEMATICS}" style="overflow-x:auto">{"".join(parts)}</div>'


def first_lines(lines: Sequence[str]) -> list[str]:
    shown = [_cut(line, _LONGEST_TEXT) for line in lines[:_MOST_LINES]]
    if more := len(lines) - len(shown):
        shown.append(f"... and {counted(more, 'more line')}")
    return shown


def facts(pairs: Sequence[tuple[str, str]]) -> Listing:
    return Listing((), pairs, len(pairs), names=2)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def braced(items: Sequence[str]) -> str:
    """The braces also keep a spreadsheet from reading a name as a formula, number or date."""
    quoted = ('"' + n.replace('"', '""') + '"' if set(n) & set(',"{}') else n for n in items)
    return plain("{" + ", ".join(quoted) + "}")


def question(items: Sequence[str], without: Sequence[str], where: str | None) -> str:
    terms = [*items, *(f"not {item}" for item in without)]
    if where is not None:
        terms.append(f"({where})" if terms else where)
    return " and ".join(terms) or "all rows"


def percent(share: float) -> str:
    """A rare share does not show as 0%."""
    return f"{share:.2%}" if share >= 1e-4 or not share else f"{share:.5%}"


def data_frame_class() -> type[DataFrame]:
    try:
        from pandas import DataFrame
    except ImportError:
        raise InputError("to_pandas needs pandas; run: pip install 'qppda[pandas]'") from None
    return DataFrame


def _table(listing: Listing) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        styles = (_NAME if place < listing.names else _FIGURE for place in range(len(cells)))
        inner = (_element(tag, style, cell) for style, cell in zip(styles, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    head = f"<thead>{row('th', listing.header)}</thead>" if listing.header else ""
    body = "".join(row("td", cells) for cells in islice(listing.rows, _MOST_ROWS))
    more = listing.total - _MOST_ROWS
    return (
        f'<table style="margin:0.8em 0;border-collapse:collapse;color:inherit">'
        f"{head}<tbody>{body}</tbody></table>"
    ) + (_aside(f"... and {more:,} more") if more > 0 else "")


def _aside(text: str) -> str:
    return _element("div", f"{_BLOCK};font-size:0.9em;opacity:0.75", text)


def _element(tag: str, style: str, text: str) -> str:
    return f'<{tag} style="{style}">{escape(_cut(text, _LONGEST_TEXT))}</{tag}>'


def _cut(text: str, length: int) -> str:
    """From the middle, since a title ends with its answer."""
    text = plain(text)
    return text if len(text) <= length else f"{text[: length // 2]} ... {text[5 - length // 2 :]}"
