"""The simulator's state, written out term by term for a reader. No party may use this."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bob_client.display import braced
from qsim_core.errors import InputError
from qsim_core.quantum import bits
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.scope import Scope
from qsim_core.sim.world import BLANK, World

MOST_TERMS = 64  # in the JSON of one step
_MOST_FOLLOWED = 20_000
_DIGITS = 12
_ZERO = 1e-9


class Tag(NamedTuple):
    """What a register is called, and what it is for. It stays the same through hand-overs."""

    name: str
    role: str  # "control", "address", "data", "flag", "kept" or "ancilla"
    width: int
    copy: int | None
    is_test: bool


@dataclass(frozen=True)
class State:
    """Some registers that are entangled with no others, and the amplitude of each basis state."""

    tags: tuple[Tag, ...]
    amplitudes: Mapping[tuple[int, ...], complex]

    @staticmethod
    def around(world: World, slots: Mapping[Tag, int], wanted: Sequence[Tag]) -> State:
        """The `wanted` registers, with all that the simulator keeps in one state with them."""
        factors = {world.home[slots[tag]].number for tag in wanted if slots[tag] != BLANK}
        tags = [tag for tag in wanted if slots[tag] == BLANK]
        amplitudes = {(0,) * len(tags): 1 + 0j}
        for number in sorted(factors):
            factor = world.factors[number]
            members = [tag for tag, slot in slots.items() if slot in factor.live]
            terms = _terms(SparseForm.of(factor.form), [slots[tag] for tag in members])
            if len(amplitudes) * len(terms) > _MOST_FOLLOWED:
                raise InputError(
                    f"this run reaches a state of over {_MOST_FOLLOWED:,} terms, too many to "
                    "show; use fewer rows or a lower --precision"
                )
            tags += members
            amplitudes = {u + v: a * b for u, a in amplitudes.items() for v, b in terms.items()}
        order = [tags.index(tag) for tag in slots if tag in tags]
        ordered = {tuple(ket[place] for place in order): a for ket, a in amplitudes.items()}
        return State(tuple(tags[place] for place in order), dict(sorted(ordered.items())))

    def odds(self, tag: Tag) -> dict[int, float]:
        """The probability of each value of one register."""
        place, odds = self.tags.index(tag), defaultdict[int, float](float)
        for ket, amplitude in self.amplitudes.items():
            odds[ket[place]] += abs(amplitude) ** 2
        return dict(odds)

    def fourier_odds(self, tag: Tag, mask: int) -> list[float]:
        """The odds of each outcome, if the qubits in `mask` were transformed and measured."""
        place, qubits = self.tags.index(tag), list(bits.set_bits(mask))
        vectors = defaultdict[tuple[int, ...], list[complex]](lambda: [0j] * (1 << len(qubits)))
        for ket, amplitude in self.amplitudes.items():
            value = sum((ket[place] >> qubit & 1) << digit for digit, qubit in enumerate(qubits))
            vectors[*ket[:place], ket[place] & ~mask, *ket[place + 1 :]][value] = amplitude
        transformed = np.fft.ifft(list(vectors.values()), norm="ortho")
        return [float(odds) for odds in (np.abs(transformed) ** 2).sum(axis=0)]

    def is_like(self, other: State) -> bool:
        """Whether the two are the same but for a global phase."""
        overlap = sum(
            a.conjugate() * other.amplitudes.get(k, 0) for k, a in self.amplitudes.items()
        )
        return self.tags == other.tags and abs(overlap) > 1 - _ZERO

    def to_dict(self, items: Sequence[str]) -> dict[str, Any]:
        by_size = sorted(self.amplitudes, key=lambda ket: -round(abs(self.amplitudes[ket]), 9))
        terms = [
            {
                "ket": [label(tag, v, items) for tag, v in zip(self.tags, ket, strict=True)],
                "values": list(ket),
                "amplitude": [tidy(self.amplitudes[ket].real), tidy(self.amplitudes[ket].imag)],
            }
            for ket in sorted(by_size[:MOST_TERMS])
        ]
        names = [tag.name for tag in self.tags]
        return {"registers": names, "terms": terms, "omitted": len(by_size) - len(terms)}

    def branches(self, matches: Sequence[bool]) -> list[dict[str, Any]] | None:
        """For each control value, where the address points in the plane of Grover's rotation.

        The plane's axes are the even sums of the other addresses, and of those that match.
        None unless this is one real copy alone, with one real amplitude for each address.
        """
        controls = [p for p, tag in enumerate(self.tags) if tag.role == "control"]
        addresses = [p for p, tag in enumerate(self.tags) if tag.role == "address"]
        if not controls or len(addresses) != 1 or any(tag.is_test for tag in self.tags):
            return None
        vectors = defaultdict[str, dict[int, float]](dict)
        for ket, amplitude in self.amplitudes.items():
            vector = vectors["".join(label(self.tags[p], ket[p], ()) for p in controls)]
            if ket[addresses[0]] in vector or abs(amplitude.imag) > _ZERO:
                return None
            vector[ket[addresses[0]]] = amplitude.real
        branches = []
        for control, vector in sorted(vectors.items()):
            other, matching = (
                sum(a for address, a in vector.items() if matches[address] == side)
                / math.sqrt(matches.count(side) or 1)
                for side in (False, True)
            )
            weight = sum(a * a for a in vector.values())
            branches.append(
                {
                    "control": control,
                    "angle": tidy(math.atan2(tidy(matching), tidy(other))),
                    "weight": tidy(weight),
                    "in_plane": tidy((other**2 + matching**2) / weight),
                }
            )
        return branches


def label(tag: Tag, value: int, items: Sequence[str]) -> str:
    if tag.role == "data":
        return word_label(value, items)
    return str(value) if tag.role == "address" else format(value, f"0{tag.width}b")


def word_label(word: int, items: Sequence[str]) -> str:
    """A star marks a word whose real-row qubit is 0, as in a test or an XOR of two rows."""
    if not word:
        return "blank"
    names = [item for place, item in enumerate(items) if word >> place & 1]
    return braced(names) + ("" if word >> len(items) & 1 else "*")


def tidy(number: float) -> float:
    """Without rounding noise, and with no negative zero."""
    return round(number, _DIGITS) + 0.0


def _terms(form: SparseForm, slots: Sequence[int]) -> dict[tuple[int, ...], complex]:
    for slot in slots:
        form.unframe(Scope(form.lanes, form.lanes), slot)
    terms = defaultdict[tuple[int, ...], complex](complex)
    columns = [[bits.to_int(row) for row in form.values[slot]] for slot in slots]
    for amplitude, *ket in zip(form.amplitudes.tolist(), *columns, strict=True):
        terms[tuple(ket)] += amplitude
    return {ket: amplitude for ket, amplitude in terms.items() if abs(amplitude) > _ZERO}
