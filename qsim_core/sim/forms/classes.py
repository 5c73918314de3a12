"""The form of an honest run, whose size does not depend on the number of rows.

The address is a superposition in which all rows of a class share one amplitude, and the data
register is either zero or the table's row at that address. `qsim_core.sim` has an example.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim_core.quantum import bits
from qsim_core.quantum.bits import ONE, Amplitudes, Flags, Words
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table
from qsim_core.sim.forms.form import Form, require_structure
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts import chain
from qsim_core.sim.parts.partition import Partition, divide, known_partition
from qsim_core.sim.parts.pending import TRUE, Pending, Reflection, Truth, negated
from qsim_core.sim.parts.terms import HADAMARD, NEGLIGIBLE, term_bytes
from qsim_core.sim.scope import Dice, Scope, Site

MAX_BOND = 8

_ALWAYS = 0xFF  # the truth byte that holds on every class
PAULI_X = np.array([[0.0, 1.0], [1.0, 0.0]])
PAULI_Z = np.diag([1.0, -1.0])


@dataclass(eq=False)
class ClassForm(Form):
    """Covers every lane of the batch; the lane is the last axis of each array.

    `sites` lists the qubits that are entangled with the address. All but the last are links in
    `links`. The last is the active control: `off` and `on` are the amplitudes [bond, class, lane]
    that go with its values 0 and 1. With no sites, `on` is the whole state.
    """

    lanes: Lanes
    widths: dict[int, int]
    address: int
    data: int
    table: Table
    offsets: Words
    loaded: Lanes  # where data = table[address ^ offset]; elsewhere it is zero
    partition: Partition
    pending: Pending  # `on`, with the reflections that are still to be worked out
    plain: dict[int, Words]  # the other slots' unentangled qubits, as [value or frame, lane]
    off: Amplitudes | None = None
    flips: Truth | None = None  # classes of `on` that are still to be negated
    parity: Words | None = None  # [lane, word]: a row with an odd number of these is negated too
    sites: tuple[Site, ...] = ()
    links: tuple[Amplitudes, ...] = ()
    flags: dict[int, Truth] = field(default_factory=dict)  # qubits set by the class
    transform: tuple[int, Words] | None = None  # a Fourier transform that is still to be applied

    @property
    def on(self) -> Amplitudes:
        return self.pending.worked_out()

    @on.setter
    def on(self, amplitudes: Amplitudes) -> None:
        self.pending = Pending(amplitudes)

    @staticmethod
    def of_uniform_address(
        form: Form, table: Table, address: int, data: int, offsets: Words
    ) -> ClassForm | None:
        """The same state in this form, if it is a product state with the address in |+...+>."""
        if not (isinstance(form, SparseForm) and len(form.lane) == form.lanes.count):
            return None
        others = [slot for slot in form.widths if slot not in (address, data)]
        if (
            not form.lanes.is_everything
            or address not in form.frames
            or data in form.frames
            or (form.frames[address] != table.size - 1).any()
            or form.values[address].any()
            or form.values[data].any()
            or any(form.widths[slot] > 64 for slot in others)
        ):
            return None
        plain = {slot: _as_plain(form, slot) for slot in others}
        nowhere, whole = form.lanes - form.lanes, Partition.whole(table.size, form.lanes.total)
        on = Pending(form.amplitudes[None, None])
        return ClassForm(
            form.lanes, form.widths, address, data, table, offsets, nowhere, whole, on, plain
        )

    def times(self, other: Form) -> ClassForm | None:
        """The tensor product in this form, if `other` is a product state of narrow slots."""
        if not (isinstance(other, SparseForm) and len(other.lane) == other.lanes.count):
            return None
        if any(width > 64 for width in other.widths.values()):
            return None
        product = self.snapshot()
        product.widths = {**self.widths, **other.widths}
        product.plain = {**self.plain, **{slot: _as_plain(other, slot) for slot in other.widths}}
        phases = np.ones(self.lanes.total, other.amplitudes.dtype)
        phases[other.lane] = other.amplitudes
        product._scale(phases)
        return product

    def row_amplitudes(self) -> Amplitudes:
        """Of one row of each class, as [value of the sites, class, lane]; `parity` is left out."""
        self._settle()
        check_size(self.partition.roots.nbytes << len(self.sites))
        joint = chain.contract([*self.links, self._active_link()]) if self.sites else self.on
        amplitudes: Amplitudes = joint / np.sqrt(np.maximum(self.partition.sizes, 1))
        return amplitudes

    def to_sparse(self) -> SparseForm:
        size, lane_count = self.table.size, self.lanes.total
        check_size((size << len(self.sites)) * lane_count * term_bytes(self.widths))
        joint = self.row_amplitudes()
        classes = self.partition.classes()
        dense = np.take_along_axis(joint.transpose(2, 0, 1), classes[:, None], axis=2)
        lane, controls, row = (np.abs(dense) > NEGLIGIBLE).nonzero()
        values = {slot: plain[0][lane][:, None] for slot, plain in self.plain.items()}
        frames = {s: plain[1][lane][:, None] for s, plain in self.plain.items() if plain[1].any()}
        for position, (slot, qubit) in enumerate(reversed(self.sites)):
            bit = (controls >> position) & 1
            values[slot][:, 0] |= bit.astype(np.uint64) << qubit
        for slot, truth in self.flags.items():
            values[slot] = TRUE[classes[lane, row], truth[lane]].astype(np.uint64)[:, None]
        values[self.address] = (row.astype(np.uint64) ^ self.offsets[lane])[:, None]
        values[self.data] = self.table.rows(row) * self.loaded.mask[lane][:, None]
        amplitudes = dense[lane, controls, row]
        if self.parity is not None:
            amplitudes = amplitudes * bits.signs(self.table.rows(row) & self.parity[lane])
        sparse = SparseForm(self.lanes, self.widths, lane, amplitudes, values, frames)
        if self.transform is not None:
            slot, mask = self.transform
            sparse.fourier(Scope(self.lanes, self.lanes), slot, mask[:, None])
        return sparse

    def arrays(self) -> list[NDArray[Any]]:
        branches = self.pending.arrays() + ([] if self.off is None else [self.off])
        parity = [] if self.parity is None else [self.parity]
        return [self.partition.masks, *branches, *parity, *self.links, *self.plain.values()]

    def referenced_table(self) -> Table:
        return self.table

    def add_slot(self, slot: int, width: int) -> None:
        require_structure(width <= 64)
        self.widths = {**self.widths, slot: width}
        self.plain = {**self.plain, slot: np.zeros((2, self.lanes.total), np.uint64)}

    def remove_slot(self, slot: int) -> None:
        require_structure(slot not in (self.address, self.data) and self.transform is None)
        require_structure(all(site[0] != slot for site in self.sites))
        self.widths = {s: width for s, width in self.widths.items() if s != slot}
        self.plain = {s: plain for s, plain in self.plain.items() if s != slot}
        self.flags = {s: truth for s, truth in self.flags.items() if s != slot}

    def hadamard(self, scope: Scope, slot: int, mask: Words) -> None:
        free = self._turn_sites(scope, slot, mask, HADAMARD)
        value, frame = self.plain[slot]
        self.plain = {**self.plain, slot: np.stack([value, frame ^ free])}

    def x(self, scope: Scope, slot: int, mask: Words, control: Site | None) -> None:
        require_structure(control is None)
        free = self._turn_sites(scope, slot, mask, PAULI_X)
        frame = self.plain[slot][1]
        self._pauli(slot, flips=free & ~frame, phases=free & frame)

    def z(self, scope: Scope, slot: int, mask: Words) -> None:
        if slot == self.data:
            self._add_parity(scope, mask)
            return
        free = self._turn_sites(scope, slot, mask, PAULI_Z)
        frame = self.plain[slot][1]
        self._pauli(slot, flips=free & frame, phases=free & ~frame)

    def exchange(self, scope: Scope, first: Site, second: Site) -> None:
        require_structure(scope.lanes.is_everything and self.transform is None)
        self.plain, self.sites = exchanged(self.plain, self.sites, first, second)

    def rotate(self, scope: Scope, site: Site, matrix: Amplitudes, control: Site | None) -> None:
        require_structure(control is None and site in self.sites)
        self._turn_sites(scope, site[0], bits.from_int(1 << site[1], 64), matrix)

    def lookup(self, scope: Scope, table: Table, address: int, data: int, offsets: Words) -> None:
        require_structure(table is self.table and address == self.address and data == self.data)
        if offsets is not self.offsets:
            require_structure(np.array_equal(offsets, self.offsets))
        self.loaded = Lanes.of(self.loaded.bits ^ scope.lanes.bits, self.lanes.total)

    def flip_phase(
        self, scope: Scope, predicate: Predicate, slots: Sequence[int], control: Site | None
    ) -> None:
        truth = self._truth(scope, predicate, slots)
        chosen, both = self._engage(scope, control)
        if chosen is not None:
            truth = truth * chosen
        if both and self.off is not None:
            self.off = negated(self.off, truth)
        self.flips = truth if self.flips is None else self.flips ^ truth

    def flag(self, scope: Scope, predicate: Predicate, slots: Sequence[int], target: int) -> None:
        require_structure(all(site[0] != target for site in self.sites))
        require_structure(
            target in self.flags or (target in self.plain and not self.plain[target].any())
        )
        truth = self._truth(scope, predicate, slots) * scope.lanes.mask
        self.plain = {s: plain for s, plain in self.plain.items() if s != target}
        self.flags = {**self.flags, target: truth ^ self.flags.get(target, np.uint8(0))}

    def reflect(self, scope: Scope, slot: int, size: int, control: Site | None) -> None:
        require_structure(
            slot == self.address and size == self.table.size and self.transform is None
        )
        require_structure(not scope.lanes.bits & self.loaded.bits)
        require_structure(self.parity is None or not self.parity[scope.lanes.ids].any())
        for truth in self.flags.values():
            depends_on_class = (truth != 0) & (truth != _ALWAYS)
            require_structure(not (depends_on_class & scope.lanes.mask).any())
        chosen, both = self._engage(scope, control)
        if both and self.off is not None:
            self.off = Reflection(None, chosen, self.partition.roots).applied_to(self.off)
        self.reflect_later(chosen)

    def reflect_later(self, chosen: Flags | None) -> None:
        """Add `flips`, and a reflection in the chosen lanes, to the steps pending on `on`."""
        self.pending = self.pending.then(Reflection(self.flips, chosen, self.partition.roots))
        self.flips = None

    def fourier(self, scope: Scope, slot: int, mask: Words) -> None:
        require_structure(slot in self.plain and self.transform is None)
        self.transform = slot, self._for_lanes(scope, mask)

    def measure(self, scope: Scope, slot: int, dice: Dice) -> Words:
        if slot in self.flags:
            outcomes = self._collapse(scope, self.flags[slot], dice)
            truth = self.flags[slot].copy()
            truth[scope.lanes.ids] = outcomes[:, 0] * np.uint64(_ALWAYS)
            self.flags = {**self.flags, slot: truth}
            return outcomes
        if slot == self.data and not scope.lanes.bits & self.loaded.bits:
            return np.zeros((scope.lanes.count, bits.word_count(self.table.width)), np.uint64)
        require_structure(
            slot in self.plain and (self.transform is None or self.transform[0] == slot)
        )
        value, frame = self.plain[slot]
        if self.transform is None and not frame.any() and all(s != slot for s, _ in self.sites):
            definite: Words = value[scope.lanes.ids, None]
            return definite
        return self._measure_controls(scope, slot, dice)

    def ask(self, scope: Scope, predicate: Predicate, slots: Sequence[int], dice: Dice) -> Words:
        return self._collapse(scope, self._truth(scope, predicate, slots), dice)

    def with_definite_qubits(self, dice: Dice) -> tuple[dict[int, Words], Amplitudes]:
        """A sample of the plain slots, and the real amplitudes [class, lane] that go with it.

        The entangled and framed qubits must be slots of their own. This state is left as it is.
        """
        self._settle()
        values = {}
        for throw, (slot, plain) in enumerate(self.plain.items(), len(self.sites)):
            value, frame = plain
            values[slot] = np.where(frame, dice.throw(throw, self.lanes) < 0.5, value)
        rest = self.on[0]
        if self.sites:
            nothing = np.zeros(self.lanes.total, np.uint64)
            links = [*self.links, self._active_link()]
            outcomes, rest = chain.sample(links, nothing, self.lanes, dice)
            for position, (slot, _) in enumerate(reversed(self.sites)):
                values[slot] = (outcomes >> np.uint64(position)) & ONE
        return {slot: value[:, None] for slot, value in values.items()}, rest.real

    def _measure_controls(self, scope: Scope, slot: int, dice: Dice) -> Words:
        qubits = range(self.widths[slot] - 1, -1, -1)
        require_structure(scope.lanes.is_everything)
        require_structure(
            list(self.sites) == [(slot, q) for q in qubits if (slot, q) in self.sites]
        )
        self._settle()
        entangled = iter([*self.links, self._active_link()] if self.sites else [])
        links: list[Amplitudes] = []
        for qubit in qubits:
            if (slot, qubit) in self.sites:
                links.append(next(entangled))
            else:
                bond = np.eye(links[-1].shape[2] if links else 1)[:, None, :, None]
                links.append(bond * self._qubit_state((slot, qubit))[:, None])
        nothing = np.zeros(self.lanes.total, np.uint64)
        transformed = nothing if self.transform is None else self.transform[1]
        outcomes, rest = chain.sample(links, transformed, self.lanes, dice)
        self.on = rest[None] if self.sites else rest * self.on
        self.off, self.sites, self.links, self.transform = None, (), (), None
        self.plain = {**self.plain, slot: np.stack([outcomes, nothing])}
        return outcomes[:, None]

    def _collapse(self, scope: Scope, truth: Truth, dice: Dice) -> Words:
        weights = (np.abs(self.on) ** 2).sum(axis=0)
        if self.off is not None:
            weights += (np.abs(self.off) ** 2).sum(axis=0)
        true = TRUE[: len(weights)].take(truth, axis=1)
        odds = (weights * true).sum(axis=0) / weights.sum(axis=0)
        answers = np.zeros(self.lanes.total, np.bool_)
        answers[scope.lanes.ids] = dice.throw(0, scope.lanes) < odds[scope.lanes.ids]
        kept = (true == answers) | ~scope.lanes.mask
        self._scale(kept / np.sqrt((weights * kept).sum(axis=0)))
        return answers[scope.lanes.ids, None].astype(np.uint64)

    def _truth(self, scope: Scope, predicate: Predicate, slots: Sequence[int]) -> Truth:
        """The predicate on classes, first dividing the rows if they are still one class."""
        reads_address = [slot == self.address for slot in slots]
        require_structure(
            self.transform is None and slots.count(self.data) == reads_address.count(False)
        )
        require_structure(self.data not in slots or scope.lanes <= self.loaded)
        request = predicate.patterns, self.table, reads_address, self.offsets
        if len(self.partition.options):
            require_structure(known_partition(*request) is self.partition)
        else:
            self._settle()
            self.partition = divide(*request)
            self._scale(self.partition.roots)
            self.flags = {s: (truth & 1) * np.uint8(_ALWAYS) for s, truth in self.flags.items()}
        return predicate.truth

    def _engage(self, scope: Scope, control: Site | None) -> tuple[Flags | None, bool]:
        """The lanes to act in (None: all), and whether to act on `off` as well as `on`."""
        chosen = None if scope.lanes.is_everything else scope.lanes.mask
        if control is None or (self.sites and self.sites[-1] == control):
            return chosen, control is None
        slot, qubit = control
        require_structure(slot in self.plain and control not in self.sites)
        value, frame = (self.plain[slot] >> np.uint64(qubit)) & ONE
        if not frame.any():
            return value.astype(np.bool_) & scope.lanes.mask, True
        self._settle()
        rest = self.on
        if self.sites:
            link, rest = chain.freeze(self._active_link())
            self.links += (link,)
        self.off, self.on = (rest * amplitude for amplitude in self._qubit_state(control))
        self.sites += (control,)
        self.plain = {**self.plain, slot: self.plain[slot] & ~np.uint64(1 << qubit)}
        return chosen, False

    def _turn_sites(self, scope: Scope, slot: int, mask: Words, gate: Amplitudes) -> Words:
        """Apply a gate to the entangled qubits in the mask, and return the rest of the mask."""
        require_structure(slot in self.plain and self.transform is None)
        free = self._for_lanes(scope, mask)
        if not self.sites:
            return free
        self._settle()
        links = [*self.links, self._active_link()]
        for number, (owner, qubit) in enumerate(self.sites):
            chosen = (free >> np.uint64(qubit)) & ONE
            if owner == slot and chosen.any():
                turned = np.einsum("dc,acbl->adbl", gate, links[number])
                links[number] = np.where(chosen, turned, links[number])
                free = free & ~np.uint64(1 << qubit)
        self.links, self.off, self.on = tuple(links[:-1]), links[-1][:, 0], links[-1][:, 1]
        return free

    def _add_parity(self, scope: Scope, mask: Words) -> None:
        """Z on the data. It splits every class, so it waits here for the Z that cancels it."""
        acting = scope.lanes & self.loaded
        if not acting.is_everything or len(mask) == 1:
            mask = scope.spread(mask, self.lanes.ids, acting.mask)
        if self.parity is not None:
            mask = mask ^ self.parity
        self.parity = mask.copy() if np.count_nonzero(mask) else None

    def _pauli(self, slot: int, flips: Words, phases: Words) -> None:
        value, frame = self.plain[slot]
        self._scale(bits.signs((value & phases)[:, None]))
        self.plain = {**self.plain, slot: np.stack([value ^ flips, frame])}

    def _qubit_state(self, site: Site) -> Amplitudes:
        return qubit_state(self.plain[site[0]], site[1])

    def _for_lanes(self, scope: Scope, mask: Words) -> Words:
        return scope.spread(mask, self.lanes.ids, scope.lanes.mask)[:, 0]

    def _active_link(self) -> Amplitudes:
        assert self.off is not None
        return np.stack([self.off, self.on], axis=1)

    def _settle(self) -> None:
        if self.flips is not None:
            self.on, self.flips = negated(self.on, self.flips), None

    def _scale(self, factors: Amplitudes) -> None:
        self.on = self.on * factors
        if self.off is not None:
            self.off = self.off * factors


def qubit_state(plain: Words, qubit: int) -> Amplitudes:
    """An unentangled qubit's amplitudes, as [value, lane]."""
    value, frame = ((plain >> np.uint64(qubit)) & ONE).astype(np.intp)
    return np.where(frame, HADAMARD[:, value], np.eye(2)[:, value])


def exchanged(
    plain: dict[int, Words], sites: tuple[Site, ...], first: Site, second: Site
) -> tuple[dict[int, Words], tuple[Site, ...]]:
    """The plain slots and the sites after two qubits have traded places."""
    require_structure(first[0] in plain and second[0] in plain)
    shifted = [plain[slot] >> np.uint64(qubit) for slot, qubit in (first, second)]
    differ = (shifted[0] ^ shifted[1]) & ONE
    changed = {s: plain[s] ^ (differ << np.uint64(q)) for s, q in (first, second)}
    return plain | changed, tuple({first: second, second: first}.get(s, s) for s in sites)


def _as_plain(product: SparseForm, slot: int) -> Words:
    plain = np.zeros((2, product.lanes.total), np.uint64)
    plain[0, product.lane] = product.values[slot][:, 0]
    if slot in product.frames:
        plain[1, product.lane] = product.frames[slot][:, 0]
    return plain
