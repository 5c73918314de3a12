"""The form of an honest run after errors on a link, which differ from lane to lane.

Each lane has a grid of its own, so an error touches only the lanes that it hits. A lane without
errors keeps its few classes; with many, each address ends in a class of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim_core.quantum import bits
from qsim_core.quantum.bits import ONE, Amplitudes, Flags, Indices, Words
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table
from qsim_core.sim.forms.classes import PAULI_X, PAULI_Z, ClassForm, exchanged, qubit_state
from qsim_core.sim.forms.form import Form, require_structure
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.grid import Grid
from qsim_core.sim.parts.pending import TRUE
from qsim_core.sim.parts.terms import HADAMARD, NEGLIGIBLE, term_bytes
from qsim_core.sim.scope import Dice, Scope, Site

NO_ROW = -1


@dataclass(eq=False)
class FaultyForm(Form):
    """Covers every lane. A mask has one bit for each address, as [lane, word].

    The data slot holds `constant`, XOR table[address ^ offset] for each of a lane's two `offsets`
    that is not NO_ROW. It takes two once an X has moved the address between loading and unloading.
    """

    lanes: Lanes
    widths: dict[int, int]
    address: int
    data: int
    table: Table
    offsets: NDArray[np.int64]  # [lane, 2]
    constant: Words  # [lane, word]
    signs: Words  # a mask of the addresses that are still to be negated
    plain: dict[int, Words]  # the other slots' unentangled qubits, as [value or frame, lane]
    sites: tuple[Site, ...]  # their entangled qubits
    grids: tuple[Grid, ...]
    flags: dict[int, Words] = field(default_factory=dict)  # masks, for one-qubit slots not in plain

    @staticmethod
    def of_classes(form: Form) -> FaultyForm | None:
        if not isinstance(form, ClassForm) or form.transform is not None:
            return None
        count, table = form.lanes.total, form.table
        check_size(count * table.size * 8 * (1 + bits.word_count(table.width)))
        rows = np.arange(table.size) ^ form.offsets.astype(np.intp)[:, None]
        classes = np.take_along_axis(form.partition.classes(), rows, axis=1).astype(np.intp)
        amplitudes = form.row_amplitudes()
        offsets = np.full((count, 2), NO_ROW)
        offsets[form.loaded.ids, 0] = form.offsets[form.loaded.ids]
        signs = np.zeros(rows.shape, np.bool_)
        if form.parity is not None:
            signs = _odd(_rows_at(table, rows) & form.parity[:, None])
        return FaultyForm(
            form.lanes,
            form.widths,
            form.address,
            form.data,
            table,
            offsets,
            np.zeros((count, bits.word_count(table.width)), np.uint64),
            bits.pack(signs),
            form.plain,
            form.sites,
            tuple(Grid.of(amplitudes[..., i].copy(), classes[i].copy()) for i in range(count)),
            {slot: bits.pack(TRUE[classes, truth[:, None]]) for slot, truth in form.flags.items()},
        )

    @staticmethod
    def of_product(form: Form, table: Table, address: int, data: int) -> FaultyForm | None:
        """A run whose address met Z, or whose data met X, before the first look-up."""
        if not isinstance(form, SparseForm):
            return None
        clean, everywhere = form.snapshot(), Scope(form.lanes, form.lanes)
        clean.values = {
            s: np.zeros_like(v) if s in (address, data) else v for s, v in form.values.items()
        }
        nothing = np.zeros(form.lanes.total, np.uint64)
        classes = ClassForm.of_uniform_address(clean, table, address, data, nothing)
        faulty = None if classes is None else FaultyForm.of_classes(classes)
        if faulty is not None:
            faulty.z(everywhere, address, form.values[address])
            faulty.x(everywhere, data, form.values[data], None)
        return faulty

    def to_sparse(self) -> SparseForm:
        present = [np.abs(grid.amplitudes) > NEGLIGIBLE for grid in self.grids]
        terms = sum((own @ grid.sizes).sum() for own, grid in zip(present, self.grids, strict=True))
        check_size(int(terms) * term_bytes(self.widths))
        parts = []
        for number, (own, grid) in enumerate(zip(present, self.grids, strict=True)):
            controls, address = own[:, grid.classes].nonzero()
            amplitudes = grid.amplitudes[controls, grid.classes[address]]
            parts.append((np.full(len(address), number), controls, address, amplitudes))
        lane, controls, address, amplitudes = map(np.concatenate, zip(*parts, strict=True))
        values = {
            slot: (plain[0][lane] | self._site_values(slot)[controls])[:, None]
            for slot, plain in self.plain.items()
        }
        for slot in (self.address, self.data, *self.flags):
            values[slot] = self._values(slot, self.lanes.ids)[lane, address]
        frames = {s: plain[1][lane][:, None] for s, plain in self.plain.items() if plain[1].any()}
        amplitudes = np.where(self._unpack(self.signs)[lane, address], -amplitudes, amplitudes)
        return SparseForm(self.lanes, self.widths, lane, amplitudes, values, frames)

    def arrays(self) -> list[NDArray[Any]]:
        own = [array for grid in self.grids for array in grid]
        return [self.constant, self.signs, *self.flags.values(), *self.plain.values(), *own]

    def referenced_table(self) -> Table:
        return self.table

    def add_slot(self, slot: int, width: int) -> None:
        require_structure(width <= 64)
        self.widths = {**self.widths, slot: width}
        self.plain = {**self.plain, slot: np.zeros((2, self.lanes.total), np.uint64)}

    def hadamard(self, scope: Scope, slot: int, mask: Words) -> None:
        free = self._turn_sites(scope, slot, mask, HADAMARD)
        value, frame = self.plain[slot]
        self.plain = {**self.plain, slot: np.stack([value, frame ^ free])}

    def x(self, scope: Scope, slot: int, mask: Words, control: Site | None) -> None:
        require_structure(control is None)
        masks = self._for_lanes(scope, mask)
        if slot == self.data:
            self.constant = self.constant ^ masks
        elif slot == self.address:
            self._move(masks[:, 0].astype(np.intp))
        elif slot in self.flags:
            self._toggle_flag(slot, self.lanes.ids, masks.astype(np.bool_))
        else:
            free = self._turn_sites(scope, slot, mask, PAULI_X)
            frame = self.plain[slot][1]
            self._pauli(slot, flips=free & ~frame, phases=free & frame)

    def z(self, scope: Scope, slot: int, mask: Words) -> None:
        if slot in self.plain:
            free = self._turn_sites(scope, slot, mask, PAULI_Z)
            frame = self.plain[slot][1]
            self._pauli(slot, flips=free & frame, phases=free & ~frame)
            return
        masks = self._for_lanes(scope, mask)
        hit = np.flatnonzero(masks.any(axis=1))
        self._negate_later(hit, _odd(self._values(slot, hit) & masks[hit, None]))

    def exchange(self, scope: Scope, first: Site, second: Site) -> None:
        require_structure(scope.lanes.is_everything)
        self.plain, self.sites = exchanged(self.plain, self.sites, first, second)

    def rotate(self, scope: Scope, site: Site, matrix: Amplitudes, control: Site | None) -> None:
        require_structure(control is None)
        place = self._place(site)
        self._change(scope.lanes.ids, lambda _, grid: grid.turned(place, matrix))

    def lookup(self, scope: Scope, table: Table, address: int, data: int, offsets: Words) -> None:
        require_structure(table is self.table and address == self.address and data == self.data)
        ids = scope.lanes.ids
        own, wanted = self.offsets[ids], offsets[ids].astype(np.int64)
        same, vacant = own == wanted[:, None], own == NO_ROW
        unloads = same.any(axis=1)
        require_structure((unloads | vacant.any(axis=1)).all())
        place = np.where(unloads, same.argmax(axis=1), vacant.argmax(axis=1))
        self.offsets = self.offsets.copy()
        self.offsets[ids, place] = np.where(unloads, NO_ROW, wanted)

    def flip_phase(
        self, scope: Scope, predicate: Predicate, slots: Sequence[int], control: Site | None
    ) -> None:
        truth = self._truth(scope, predicate, slots)
        ids, place = self._engage(scope, control)
        truth = truth[scope.lanes.rank[ids]]
        if place is None:
            self._negate_later(ids, truth)
            return
        some = truth.any(axis=1)
        ids, truth = ids[some], truth[some]
        self._change(ids, lambda i, grid: grid.negated(truth[i], place))

    def flag(self, scope: Scope, predicate: Predicate, slots: Sequence[int], target: int) -> None:
        truth = self._truth(scope, predicate, slots)
        if target not in self.flags:
            require_structure(target in self.plain and not self.plain[target].any())
            require_structure(all(slot != target for slot, _ in self.sites))
            self.plain = {s: plain for s, plain in self.plain.items() if s != target}
            self.flags = {**self.flags, target: np.zeros_like(self.signs)}
        self._toggle_flag(target, scope.lanes.ids, truth)

    def reflect(self, scope: Scope, slot: int, size: int, control: Site | None) -> None:
        require_structure(slot == self.address and size == self.table.size)
        require_structure((self.offsets[scope.lanes.ids] == NO_ROW).all())
        for mask in self.flags.values():
            values = self._unpack(mask[scope.lanes.ids])
            require_structure((values == values[:, :1]).all())
        ids, place = self._engage(scope, control)
        if len(due := ids[self.signs[ids].any(axis=1)]):
            signs = self._unpack(self.signs[due])
            self._change(due, lambda i, grid: grid.negated(signs[i]))
            self._negate_later(due, signs)
        self._change(ids, lambda _, grid: grid.reflected(place))

    def fourier(self, scope: Scope, slot: int, mask: Words) -> None:
        require_structure(slot in self.plain)
        masks = self._for_lanes(scope, mask)[:, 0]
        used = bits.set_bits(int(np.bitwise_or.reduce(masks)))
        places = {qubit: self._place((slot, qubit)) for qubit in sorted(used, reverse=True)}
        ids = masks.nonzero()[0]
        own = [[p for q, p in places.items() if m >> q & 1] for m in masks[ids].tolist()]
        self._change(ids, lambda i, grid: grid.transformed(own[i]))

    def measure(self, scope: Scope, slot: int, dice: Dice) -> Words:
        ids = scope.lanes.ids
        if slot in self.plain:
            return self._measure_controls(scope, slot, dice)
        if slot != self.data:
            return self._read(scope, ids, self._values(slot, ids), dice)
        loaded = ids[(self.offsets[ids] != NO_ROW).any(axis=1)]
        if len(loaded):
            outcomes = self._read(scope, loaded, self._values(slot, loaded), dice)
            self.constant, self.offsets = self.constant.copy(), self.offsets.copy()
            self.constant[loaded], self.offsets[loaded] = outcomes, NO_ROW
        return self.constant[ids]

    def ask(self, scope: Scope, predicate: Predicate, slots: Sequence[int], dice: Dice) -> Words:
        truth = self._truth(scope, predicate, slots)
        return self._read(scope, scope.lanes.ids, truth[..., None].astype(np.uint64), dice)

    def _measure_controls(self, scope: Scope, slot: int, dice: Dice) -> Words:
        ids = scope.lanes.ids
        for qubit in bits.set_bits(int(np.bitwise_or.reduce(self.plain[slot][1, ids]))):
            self._place((slot, qubit))
        outcomes: Words = self.plain[slot][0, ids]
        values = self._site_values(slot)
        if values.any():
            draws = dice.throw(0, scope.lanes)

            def collapse(i: int, grid: Grid) -> Grid:
                outcome, grid = grid.read_sites(values, draws[i])
                outcomes[i] |= np.uint64(outcome)
                return grid

            self._change(ids, collapse)
        return outcomes[:, None]

    def _read(self, scope: Scope, ids: Indices, values: Words, dice: Dice) -> Words:
        """Measure a function of the address, given as [lane of `ids`, address, word]."""
        draws = dice.throw(0, scope.lanes)[scope.lanes.rank[ids]]
        outcomes = np.empty((len(ids), values.shape[2]), np.uint64)

        def collapse(i: int, grid: Grid) -> Grid:
            address, grid = grid.read_address(values[i], draws[i])
            outcomes[i] = values[i, address]
            return grid

        self._change(ids, collapse)
        return outcomes

    def _values(self, slot: int, ids: Indices) -> Words:
        """What a slot holds, as [lane of `ids`, address, word], if the address decides that."""
        require_structure(slot not in self.plain)
        addresses = np.arange(self.table.size)
        check_size(len(ids) * len(addresses) * 8 * bits.word_count(self.widths[slot]))
        if slot == self.address:
            return np.tile(addresses.astype(np.uint64)[:, None], (len(ids), 1, 1))
        if slot in self.flags:
            return self._unpack(self.flags[slot][ids])[..., None].astype(np.uint64)
        values = self.constant[ids, None].repeat(len(addresses), axis=1)
        for offsets in self.offsets[ids].T:
            if len(loaded := (offsets != NO_ROW).nonzero()[0]):
                values[loaded] ^= _rows_at(self.table, addresses ^ offsets[loaded, None])
        return values

    def _site_values(self, slot: int) -> Words:
        """The slot's entangled qubits, for each value of the control qubits."""
        controls = np.arange(1 << len(self.sites), dtype=np.uint64)
        values = np.zeros_like(controls)
        for place, (owner, qubit) in enumerate(reversed(self.sites)):
            if owner == slot:
                values |= ((controls >> np.uint64(place)) & ONE) << np.uint64(qubit)
        return values

    def _truth(self, scope: Scope, predicate: Predicate, slots: Sequence[int]) -> Flags:
        """As [lane of the scope, address]."""
        ids, size = scope.lanes.ids, self.table.size
        values = np.concatenate([self._values(slot, ids) for slot in slots], axis=2)
        truth = predicate.holds(values.reshape(len(ids) * size, -1), ids.repeat(size))
        return truth.reshape(len(ids), size)

    def _engage(self, scope: Scope, control: Site | None) -> tuple[Indices, int | None]:
        """The lanes to act in, and the control's place among the sites unless it is definite."""
        ids = scope.lanes.ids
        if control is None:
            return ids, None
        require_structure(control[0] in self.plain)
        value, frame = (self.plain[control[0]][:, ids] >> np.uint64(control[1])) & ONE
        if control in self.sites or frame.any():
            return ids, self._place(control)
        return ids[value == 1], None

    def _place(self, site: Site) -> int:
        """A qubit's place among the sites, which it joins if need be."""
        if site not in self.sites:
            slot, qubit = site
            require_structure(slot in self.plain)
            check_size(2 * sum(grid.amplitudes.nbytes for grid in self.grids))
            states = qubit_state(self.plain[slot], qubit).T
            self._change(self.lanes.ids, lambda i, grid: grid.with_site(states[i]))
            self.sites += (site,)
            self.plain = {**self.plain, slot: self.plain[slot] & ~np.uint64(1 << qubit)}
        return self.sites.index(site)

    def _turn_sites(self, scope: Scope, slot: int, mask: Words, gate: Amplitudes) -> Words:
        """Apply a gate to the entangled qubits in the mask, and return the rest of the mask."""
        require_structure(slot in self.plain)
        masks = self._for_lanes(scope, mask)[:, 0]
        places = {qubit: place for place, (s, qubit) in enumerate(self.sites) if s == slot}
        entangled = np.uint64(sum(1 << qubit for qubit in places))
        ids = (masks & entangled).nonzero()[0]

        def turn(i: int, grid: Grid) -> Grid:
            for qubit in bits.set_bits(int(masks[ids[i]] & entangled)):
                grid = grid.turned(places[qubit], gate)
            return grid

        self._change(ids, turn)
        return masks & ~entangled

    def _pauli(self, slot: int, flips: Words, phases: Words) -> None:
        value, frame = self.plain[slot]
        negative = _odd((value & phases)[:, None]).nonzero()[0]
        self._negate_later(negative, np.ones((len(negative), self.table.size), np.bool_))
        self.plain = {**self.plain, slot: np.stack([value ^ flips, frame])}

    def _move(self, masks: Indices) -> None:
        """X on the address: all that depends on the address moves along."""
        hit = masks.nonzero()[0]
        sources = np.arange(self.table.size) ^ masks[hit, None]

        def moved(mask: Words) -> Words:
            mask = mask.copy()
            mask[hit] = bits.pack(np.take_along_axis(self._unpack(mask[hit]), sources, axis=1))
            return mask

        if len(hit):
            self.signs, self.flags = moved(self.signs), {s: moved(m) for s, m in self.flags.items()}
            self.offsets = np.where(self.offsets == NO_ROW, NO_ROW, self.offsets ^ masks[:, None])
            self._change(hit, lambda i, grid: grid.moved(masks[hit[i]]))

    def _negate_later(self, ids: Indices, truth: Flags) -> None:
        """Signs wait for the next reflection, so that Bob's masks cancel and divide no class."""
        if len(ids):
            self.signs = self.signs.copy()
            self.signs[ids] ^= bits.pack(truth)

    def _toggle_flag(self, slot: int, ids: Indices, truth: Flags) -> None:
        mask = self.flags[slot].copy()
        mask[ids] ^= bits.pack(np.broadcast_to(truth, (len(ids), self.table.size)))
        self.flags = {**self.flags, slot: mask}

    def _change(self, ids: Indices, change: Callable[[int, Grid], Grid]) -> None:
        """`change` is told the lane's place in `ids`. Growth past the limit is refused."""
        grids, grown = list(self.grids), 0
        room: int | None = None
        for i, lane in enumerate(ids.tolist()):
            before = grids[lane].amplitudes.nbytes
            grids[lane] = change(i, grids[lane])
            if (more := grids[lane].amplitudes.nbytes - before) > 0:
                room = room or sum(grid.amplitudes.nbytes for grid in self.grids)
                grown += more
                check_size(room + grown)
        self.grids = tuple(grids)

    def _for_lanes(self, scope: Scope, mask: Words) -> Words:
        return scope.spread(mask, self.lanes.ids, scope.lanes.mask)

    def _unpack(self, mask: Words) -> Flags:
        return bits.unpack(mask, self.table.size)


def _rows_at(table: Table, places: Indices) -> Words:
    return table.rows(np.arange(table.size)).take(places, axis=0)


def _odd(words: Words) -> Flags:
    odd: Flags = np.bitwise_count(np.bitwise_xor.reduce(words, axis=-1)) & 1 == 1
    return odd
