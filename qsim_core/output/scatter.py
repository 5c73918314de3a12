"""A scatter plot, coloured by a third value, that fits any width and names the dot pointed at."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qsim_core.output.page import Html, escape
from qsim_core.output.plot import Axis, Scale

# From the viridis colour map. Lightness rises throughout, so the order needs no sense of hue.
_COLOURS = ("#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
_SPAN = 1000  # Places are thousandths of the plot, so that it stretches and its text does not.
_CROWD = 500  # More dots than this are drawn smaller.

STYLE = """
.scatter { margin: 0; font-size: 13px }
.area { position: relative; margin: .8rem .6rem 3rem 3.8rem }
.area svg { overflow: visible }
.area > svg { display: block; width: 100%; height: clamp(16rem, 30vw, 22rem);
  outline-offset: 2px }
.area text { fill: var(--faint) } .area line { stroke: var(--line) }
.dot { stroke: var(--ink); stroke-width: .6; stroke-opacity: .7 }
rect.dot { transform-box: fill-box; transform-origin: center;
  transform: translate(-50%, -50%) rotate(45deg); stroke-width: 1.5; stroke-opacity: 1 }
.crowded circle.dot { r: clamp(2.2px, .25vw, 3.2px); stroke-opacity: .4 }
.ring { fill: none; stroke: var(--ink); stroke-width: 2; pointer-events: none }
.tip { position: absolute; z-index: 3; box-sizing: border-box; width: max-content;
  max-width: min(26rem, 100%); padding: .4rem .6rem; border: 1px solid var(--faint);
  border-radius: 6px; background: var(--panel); white-space: pre-line; overflow-wrap: anywhere;
  pointer-events: none }
.tip:empty { padding: 0; border: 0 }
.scatter figcaption { display: flex; flex-wrap: wrap; gap: .3rem 1.2rem; align-items: start }
.shades { display: flex; flex: 0 1 17rem; gap: .6rem; font-weight: 600 }
.shades span { flex: 1; display: flex; justify-content: space-between; padding-top: 14px;
  font-weight: 400; background: var(--shades) 0 3px / 100% 10px no-repeat }
.shades i { font-style: normal }
.usage { color: var(--faint) }
"""
SCRIPT = """
for (const area of document.querySelectorAll(".area")) {
  const svg = area.querySelector("svg"), tip = area.querySelector(".tip");
  const ring = area.querySelector(".ring");
  const dots = Array.from(svg.querySelectorAll(".dot"), element => {
    const place = name => element.getAttribute("c" + name) ?? element.getAttribute(name);
    const text = element.textContent;
    element.replaceChildren();  // Or the browser shows the title as a second tip.
    return {element, text, x: parseFloat(place("x")) / 100, y: parseFloat(place("y")) / 100};
  }).sort((a, b) => a.x - b.x || b.y - a.y);
  const visible = () => dots.filter(dot => !dot.element.hasAttribute("hidden"));
  let current;
  const show = dot => {
    if (dot === current) return;
    current = dot;
    ring.toggleAttribute("hidden", !dot);
    tip.textContent = dot?.text ?? "";
    if (!dot) return;
    const width = area.clientWidth, height = area.clientHeight;
    const x = dot.x * width, y = dot.y * height, room = width - tip.offsetWidth;
    ring.setAttribute("cx", 100 * dot.x + "%");
    ring.setAttribute("cy", 100 * dot.y + "%");
    tip.style.left = Math.max(0, Math.min(x - tip.offsetWidth / 2, room)) + "px";
    tip.style.top = (y > tip.offsetHeight + 14 ? y - tip.offsetHeight - 14 : y + 14) + "px";
  };
  const point = event => {
    const frame = area.getBoundingClientRect();
    let nearest, least = 24;
    for (const dot of visible()) {
      const distance = Math.hypot(frame.left + dot.x * frame.width - event.clientX,
        frame.top + dot.y * frame.height - event.clientY);
      if (distance <= least) [nearest, least] = [dot, distance];
    }
    show(nearest);
  };
  // One stop for the Tab key, however many dots there are.
  svg.tabIndex = 0;
  svg.setAttribute("role", "application");
  svg.addEventListener("pointermove", point);
  svg.addEventListener("click", point);
  svg.addEventListener("pointerleave", event => event.pointerType === "touch" || show());
  svg.addEventListener("focus", () => svg.matches(":focus-visible") && show(visible().at(-1)));
  svg.addEventListener("blur", () => show());
  svg.addEventListener("keydown", event => {
    const step = {ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1}[event.key];
    if (event.key === "Escape") show();
    if (!step) return;
    event.preventDefault();
    const some = visible();
    show(some.at((some.indexOf(current) + step) % some.length));
  });
  document.addEventListener("input", () => show());
  area.parentNode.querySelector(".usage").hidden = false;
}
"""


class Dot(NamedTuple):
    """`shade` sets its colour, and a filter box searches `key`. A `mark` makes it a diamond."""

    x: float
    y: float
    shade: float
    label: str
    detail: str
    key: str
    mark: str = ""


def scatter(dots: Sequence[Dot], x_axis: Axis, y_axis: Axis, shade_name: str) -> Html:
    """Colours follow the logarithm of the shades. The highest are drawn last, on top."""
    dots = [dot for dot in dots if x_axis.shows(dot.x) and y_axis.shows(dot.y)]
    x = Scale(x_axis, [dot.x for dot in dots], 0, _SPAN)
    y = Scale(y_axis, [dot.y for dot in dots], _SPAN, 0)
    shades = sorted(dot.shade for dot in dots if dot.shade > 0) or [1.0]
    # A few extreme shades would leave all the others one colour.
    extreme = len(shades) // 100
    low, high = shades[extreme], shades[-1 - extreme]
    if low == high:
        low, high = shades[0], shades[-1]
    shapes = [
        _shape(dot, _percent(x(dot.x)), _percent(y(dot.y)), _colour(dot.shade, low, high))
        for dot in sorted(dots, key=lambda dot: dot.shade)
    ]
    kind = "scatter crowded" if len(dots) > _CROWD else "scatter"
    marks = sorted({dot.mark for dot in dots} - {""})
    name = escape(f"{y_axis.label} against {x_axis.label}, coloured by {shade_name}")
    return Html(
        f'<figure class="{kind}"><figcaption>{_legend(shade_name, low, high)}'
        f"{''.join(f'<span>◆ {escape(mark)}</span>' for mark in marks)}"
        '<span class="usage" hidden>Point at a dot, tap it, or use Tab and the arrow keys.</span>'
        f'</figcaption><div class="area"><svg role="img" aria-label="{name}">'
        f"{''.join(_axes(x, y, x_axis, y_axis))}{''.join(shapes)}"
        '<circle class="ring" r="9" hidden/></svg><div class="tip" role="status"></div>'
        "</div></figure>"
    )


def _percent(place: float) -> str:
    return f"{place / _SPAN:.2%}"


def _colour(shade: float, low: float, high: float) -> str:
    shade = min(max(shade, low), high)
    share = math.log(shade / low) / math.log(high / low) if high > low else 0.5
    place = share * (len(_COLOURS) - 1)
    index = min(int(place), len(_COLOURS) - 2)
    below, above = (bytes.fromhex(colour[1:]) for colour in _COLOURS[index : index + 2])
    mixed = (round(a + (place - index) * (b - a)) for a, b in zip(below, above, strict=True))
    return "#" + bytes(mixed).hex()


def _shape(dot: Dot, x: str, y: str, colour: str) -> str:
    detail = f"{dot.detail}, {dot.mark}" if dot.mark else dot.detail
    rest = (
        f'class="dot" fill="{colour}" data-key="{escape(dot.key)}">'
        f"<title>{escape(dot.label)}\n{escape(detail)}</title>"
    )
    if dot.mark:
        return f'<rect x="{x}" y="{y}" width="8" height="8" {rest}</rect>'
    return f'<circle cx="{x}" cy="{y}" r="4.5" {rest}</circle>'


def _legend(name: str, low: float, high: float) -> str:
    middle = f"{math.sqrt(low * high):.2f}"
    values = (f"≤ {low:.2f}", middle, f"≥ {high:.2f}") if high > low else (middle,)
    colours = _COLOURS if high > low else (_colour(low, low, high),) * 2
    return (
        f'<div class="shades">{escape(name)}'
        f'<span style="--shades: linear-gradient(to right, {", ".join(colours)})">'
        f"{''.join(f'<i>{value}</i>' for value in values)}</span></div>"
    )


def _axes(x: Scale, y: Scale, x_axis: Axis, y_axis: Axis) -> Iterator[str]:
    for place, text in x.ticks():
        at = _percent(place)
        yield f'<line x1="{at}" x2="{at}" y2="100%"/>'
        yield f'<text x="{at}" y="100%" dy="18" text-anchor="middle">{text}</text>'
    for place, text in y.ticks():
        at = _percent(place)
        yield f'<line y1="{at}" y2="{at}" x2="100%"/>'
        yield f'<text x="-8" y="{at}" dy="4" text-anchor="end">{text}</text>'
    yield '<line y2="100%"/><line y1="100%" y2="100%" x2="100%"/>'
    yield f'<text x="50%" y="100%" dy="38" text-anchor="middle">{escape(x_axis.label)}</text>'
    yield '<svg y="50%"><text transform="rotate(-90)" y="-48" text-anchor="middle">'
    yield f"{escape(y_axis.label)}</text></svg>"
