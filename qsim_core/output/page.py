"""The page around a report, its text and its sortable tables."""

from __future__ import annotations

import base64
import hashlib
import html
from collections.abc import Iterable, Sequence
from typing import NamedTuple, NewType, TypeAlias

from qsim_core.output.console import plain

Html = NewType("Html", str)

_STYLE = """
:root { color-scheme: light dark; --ink: #1c2430; --paper: #fff; --faint: #5a6675;
  --line: #dde2e8; --panel: #eef2f6; --warning: #fff3d6; --alert: #b3261e }
@media screen and (prefers-color-scheme: dark) {
  :root { --ink: #e4e9ef; --paper: #14181e; --faint: #9eabba;
    --line: #313a46; --panel: #222a34; --warning: #382c12; --alert: #ff9d94 }
}
[hidden] { display: none !important }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper);
  max-width: 92rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2rem }
.warning { background: var(--warning); border-left: 4px solid #c77700; padding: .5rem .8rem }
.scroll { overflow: auto; max-height: 80vh }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid var(--line); text-align: left }
td { max-width: 24rem; overflow-wrap: break-word }
th { position: sticky; top: 0; background: var(--panel); white-space: nowrap }
th button { font: inherit; color: inherit; background: none; border: 0; padding: 0;
  cursor: pointer }
th[aria-sort=ascending] button::after { content: " ▲" }
th[aria-sort=descending] button::after { content: " ▼" }
td[data-value], th.number { text-align: right; white-space: nowrap }
strong { color: var(--alert) }
small { display: block; color: var(--faint) }
svg[viewBox] { width: 100%; max-width: 760px; font-size: 13px; background: #fff }
svg.plot { background: none }
"""
_SCRIPT = """
for (const head of document.querySelectorAll("th")) head.addEventListener("click", () => {
  const body = head.closest("table").tBodies[0], numeric = head.classList.contains("number");
  const was = head.getAttribute("aria-sort");
  const down = was ? was === "ascending" : numeric;
  for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", down ? "descending" : "ascending");
  const order = numeric ? (a, b) => (a > b) - (a < b)
    : new Intl.Collator(undefined, {numeric: true}).compare;
  const rows = Array.from(body.rows, row => {
    const cell = row.cells[head.cellIndex];
    return [numeric ? Number(cell.dataset.value) : cell.textContent, row];
  });
  rows.sort((a, b) => (down ? -1 : 1) * order(a[0], b[0]));
  body.replaceChildren();
  for (const [, row] of rows) body.append(row);
});
"""


class Number(NamedTuple):
    """A table cell that sorts by `value`, with an optional small line under its text."""

    value: float
    text: str
    detail: str = ""


class Alert(NamedTuple):
    """A table cell that stands out."""

    text: str


class Noted(NamedTuple):
    """A table cell of text, with a small line under it."""

    text: str
    detail: str


Cell: TypeAlias = str | Number | Alert | Noted


def escape(text: str) -> Html:
    return Html(html.escape(plain(text)))


def heading(text: str, level: int = 2) -> Html:
    return Html(f"<h{level}>{escape(text)}</h{level}>")


def paragraph(text: str, *, warning: bool = False) -> Html:
    opening = '<p class="warning">' if warning else "<p>"
    return Html(f"{opening}{escape(text)}</p>")


def table(
    header: Sequence[str],
    rows: Sequence[Sequence[Cell]],
    widths: Sequence[int] = (),
    *,
    keys: Sequence[str] = (),
) -> Html:
    """Sorts by the column whose heading is clicked. `widths`, in rem, line up several tables.

    `keys`, one for each row, are what a filter box searches.
    """
    columns = "".join(f'<col style="width: {width}rem">' for width in widths)
    kinds = ["number" if isinstance(cell, Number) else "text" for cell in (rows or [header])[0]]
    heads = "".join(
        f'<th class="{kind}" scope="col"><button>{escape(name)}</button></th>'
        for name, kind in zip(header, kinds, strict=True)
    )
    openings = [f'<tr data-key="{escape(key)}">' for key in keys] or ["<tr>"] * len(rows)
    body = "\n".join(
        f"{opening}{''.join(map(_cell, row))}</tr>"
        for opening, row in zip(openings, rows, strict=True)
    )
    return Html(
        f'<div class="scroll"><table>{columns}<thead><tr>{heads}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def page(title: str, parts: Iterable[Html], *, style: str = "", script: str = "") -> str:
    """Its policy lets the page load nothing, and run no script but its own.

    `style` and `script` add to the page's own. They are code, and never hold a user's text.
    """
    style, script = _STYLE + style, _SCRIPT + script
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    lines = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{style}</style></head>",
        f"<body><h1>{escape(title)}</h1>",
        *parts,
        f"<script>{script}</script></body></html>\n",
    ]
    return "\n".join(lines)


def _cell(cell: Cell) -> str:
    if isinstance(cell, Alert):
        return f"<td><strong>{escape(cell.text)}</strong></td>"
    if isinstance(cell, str):
        return f"<td>{escape(cell)}</td>"
    detail = f"<small>{escape(cell.detail)}</small>" if cell.detail else ""
    if isinstance(cell, Noted):
        return f"<td>{escape(cell.text)}{detail}</td>"
    value = repr(float(cell.value)).replace("inf", "Infinity")
    return f'<td data-value="{value}">{escape(cell.text)}{detail}</td>'
