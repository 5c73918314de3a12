"""The page around a report, its text and its sortable tables."""

from __future__ import annotations

import base64
import hashlib
import html
from collections.abc import Iterable, Sequence
from typing import NamedTuple, NewType

from qsim_core.output.console import plain

Html = NewType("Html", str)

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
  max-width: 92rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2rem }
.warning { background: #fff3d6; border-left: 4px solid #c77700; padding: .5rem .8rem }
.scroll { overflow: auto; max-height: 80vh }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #dde2e8; text-align: left }
td { max-width: 24rem; overflow-wrap: break-word }
th { position: sticky; top: 0; background: #eef2f6; white-space: nowrap }
th button { font: inherit; color: inherit; background: none; border: 0; padding: 0;
  cursor: pointer }
th[aria-sort=ascending] button::after { content: " ▲" }
th[aria-sort=descending] button::after { content: " ▼" }
td[data-value], th.number { text-align: right; white-space: nowrap }
strong { color: #b3261e }
small { display: block; color: #5a6675 }
svg { width: 100%; max-width: 760px; font-size: 13px }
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


def escape(text: str) -> Html:
    return Html(html.escape(plain(text)))


def heading(text: str) -> Html:
    return Html(f"<h2>{escape(text)}</h2>")


def paragraph(text: str, *, warning: bool = False) -> Html:
    opening = '<p class="warning">' if warning else "<p>"
    return Html(f"{opening}{escape(text)}</p>")


def table(
    header: Sequence[str],
    rows: Sequence[Sequence[str | Number | Alert]],
    widths: Sequence[int] = (),
) -> Html:
    """Sorts by the column whose heading is clicked. `widths`, in rem, line up several tables."""
    columns = "".join(f'<col style="width: {width}rem">' for width in widths)
    kinds = ["number" if isinstance(cell, Number) else "text" for cell in (rows or [header])[0]]
    heads = "".join(
        f'<th class="{kind}" scope="col"><button>{escape(name)}</button></th>'
        for name, kind in zip(header, kinds, strict=True)
    )
    body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    return Html(
        f'<div class="scroll"><table>{columns}<thead><tr>{heads}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def page(title: str, parts: Iterable[Html]) -> str:
    """Its policy lets the page load nothing, and run no script but its own."""
    digest = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    lines = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>",
        f"<body><h1>{escape(title)}</h1>",
        *parts,
        f"<script>{_SCRIPT}</script></body></html>\n",
    ]
    return "\n".join(lines)


def _cell(cell: str | Number | Alert) -> str:
    if isinstance(cell, Alert):
        return f"<td><strong>{escape(cell.text)}</strong></td>"
    if isinstance(cell, str):
        return f"<td>{escape(cell)}</td>"
    value = repr(float(cell.value)).replace("inf", "Infinity")
    detail = f"<small>{escape(cell.detail)}</small>" if cell.detail else ""
    return f'<td data-value="{value}">{escape(cell.text)}{detail}</td>'
