"""A box that hides the rows and dots of a page that lack the words typed into it."""

from __future__ import annotations

from collections.abc import Iterable

from qsim_core.output.page import Html, escape

STYLE = """
.filter { position: sticky; top: 0; z-index: 2; display: flex; flex-wrap: wrap; gap: .2rem .8rem;
  align-items: center; padding: .5rem 0; background: var(--paper) }
.filter label { font-weight: 600 }
.filter input { flex: 1 1 14rem; max-width: 30rem; font: inherit; font-size: 16px; color: inherit;
  padding: .4rem .6rem; background: none; border: 1px solid var(--faint); border-radius: 6px }
.filter output { font-size: 13px; color: var(--faint) }
section .scroll { isolation: isolate }
"""
SCRIPT = r"""
for (const box of document.querySelectorAll(".filter")) {
  const input = box.querySelector("input"), fold = text => text.normalize().toLowerCase();
  const sections = Array.from(document.querySelectorAll("section"), section => [
    section.id,
    Array.from(section.querySelectorAll("[data-key]"),
      element => [element, fold(element.dataset.key).split(" => ")]),
  ]).filter(([, entries]) => entries.length);
  const apply = () => {
    // Braces, commas and quotes part words, so that a rule pasted from the page finds itself.
    const wanted = fold(input.value).split(/(?<![^\s}])=>(?![^\s{])/)
      .map(side => side.match(/[^\s{},"]+/g) ?? []);
    const matches = sides => wanted.every((words, i) => {
      const text = wanted.length === 2 && sides.length === 2 ? sides[i] : sides.join(" ");
      return words.every(word => text.includes(word));
    });
    box.querySelector("output").textContent = sections.map(([name, entries]) => {
      let shown = 0, rows = 0;
      for (const [element, sides] of entries) {
        const match = matches(sides);
        element.toggleAttribute("hidden", !match);
        if (element.localName === "tr") { rows++; shown += match; }
      }
      return `${name}: ${shown.toLocaleString("en")} of ${rows.toLocaleString("en")}`;
    }).join(", ");
  };
  input.addEventListener("input", apply);
  apply();
  box.hidden = false;
}
"""


def box(hint: str) -> Html:
    """Hidden until its script has run."""
    return Html(
        '<div class="filter" role="search" hidden><label for="filter">Filter</label>'
        f'<input id="filter" type="search" autocomplete="off" placeholder="{escape(hint)}">'
        "<output></output></div>"
    )


def section(name: str, parts: Iterable[Html]) -> Html:
    """The box searches what has a key in here, and counts the rows under `name`."""
    return Html(f'<section id="{escape(name)}">{"".join(parts)}</section>')


def key(*sides: Iterable[str]) -> str:
    """Of two sides, "a => b" in the box finds a in the first and b in the second."""
    # Commas stand for spaces, so that no name holds the separator of the sides.
    return " => ".join(",".join(names).replace(" ", ",") for names in sides)
