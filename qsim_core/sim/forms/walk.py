"""The form of a quantum walk: one amplitude for each coin value and address."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_core.quantum import bits
from qsim_core.quantum.bits import Amplitudes, Flags, Words
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table
from qsim_core.sim.forms.form import Form, require_structure
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.partition import divide
from qsim_core.sim.parts.terms import NEGLIGIBLE, term_bytes
from qsim_core.sim.scope import Dice, Scope, Site


class Loaded(NamedTuple):
    """In every lane, the slot holds its constant XOR table[address ^ offset]."""

    slot: int
    table: Table
    offsets: Words


@dataclass(eq=False)
class WalkForm(Form):
    """Covers every lane of the batch. A mask has one bit for each address, as [lane, word]."""

    lanes: Lanes
    widths: dict[int, int]
    coin: int
    address: int
    amplitudes: Amplitudes  # [lane, coin value below n, address]
    constants: dict[int, Words]  # every other slot's value in each lane
    loaded: Loaded | None = None
    flips: Words | None = None  # the addresses that are still to be negated
    flags: dict[int, Words] = field(default_factory=dict)  # XORed into those slots' constants

    @staticmethod
    def of_uniform_address(form: Form, coin: int, address: int) -> WalkForm | None:
        """The same state in this form, if the address is |+...+> and only the coin varies."""
        if not (isinstance(form, SparseForm) and form.lanes.is_everything):
            return None
        form = form.snapshot()
        form.unframe(Scope(form.lanes, form.lanes), coin)
        qubits, lane = form.widths[address], form.lane
        first = lane.searchsorted(form.lanes.ids)
        constants = {s: v[first] for s, v in form.values.items() if s not in (coin, address)}
        if (
            list(form.frames) != [address]
            or (form.frames[address] != (1 << qubits) - 1).any()
            or form.values[address].any()
            or form.values[coin].max() >= qubits
            or any((form.values[slot] != value[lane]).any() for slot, value in constants.items())
        ):
            return None
        size = 1 << qubits
        check_size(form.lanes.total * qubits * size * form.amplitudes.itemsize)
        amplitudes = np.zeros((form.lanes.total, qubits, size), form.amplitudes.dtype)
        amplitudes[lane, form.values[coin][:, 0]] = form.amplitudes[:, None] * 2 ** (-qubits / 2)
        return WalkForm(form.lanes, form.widths, coin, address, amplitudes, constants)

    def to_sparse(self) -> SparseForm:
        self._settle()
        present = np.abs(self.amplitudes) > NEGLIGIBLE
        check_size(int(np.count_nonzero(present)) * term_bytes(self.widths))
        lane, coin, address = present.nonzero()
        values = {slot: value[lane] for slot, value in self.constants.items()}
        values[self.coin] = coin.astype(np.uint64)[:, None]
        values[self.address] = address.astype(np.uint64)[:, None]
        if self.loaded is not None:
            slot, table, offsets = self.loaded
            values[slot] ^= table.rows(values[self.address][:, 0] ^ offsets[lane])
        for slot, mask in self.flags.items():
            values[slot][:, 0] ^= self._unpack(mask)[lane, address]
        return SparseForm(self.lanes, self.widths, lane, self.amplitudes[present], values, {})

    def arrays(self) -> list[NDArray[Any]]:
        return [self.amplitudes, *self.constants.values(), *self.flags.values()]

    def referenced_table(self) -> Table | None:
        return None if self.loaded is None else self.loaded.table

    def add_slot(self, slot: int, width: int) -> None:
        zeros = np.zeros((self.lanes.total, bits.word_count(width)), np.uint64)
        self.widths = {**self.widths, slot: width}
        self.constants = {**self.constants, slot: zeros}

    def lookup(self, scope: Scope, table: Table, address: int, data: int, offsets: Words) -> None:
        require_structure(scope.lanes.is_everything and address == self.address)
        require_structure(data in self.constants and data not in self.flags)
        if self.loaded is None:
            self.loaded = Loaded(data, table, offsets)
            return
        require_structure(self.loaded[:2] == (data, table))
        require_structure(np.array_equal(offsets, self.loaded.offsets))
        self.loaded = None

    def flip_phase(
        self, scope: Scope, predicate: Predicate, slots: Sequence[int], control: Site | None
    ) -> None:
        require_structure(control is None)
        mask = self._mask(scope, predicate, slots)
        self.flips = mask if self.flips is None else self.flips ^ mask

    def flag(self, scope: Scope, predicate: Predicate, slots: Sequence[int], target: int) -> None:
        require_structure(target in self.constants)
        mask = self._mask(scope, predicate, slots)
        self.flags = {**self.flags, target: mask ^ self.flags.get(target, np.uint64(0))}

    def reflect(self, scope: Scope, slot: int, size: int, control: Site | None) -> None:
        require_structure(slot == self.coin and size == self.amplitudes.shape[1] and not control)
        self._settle()
        means = self.amplitudes.mean(axis=1, keepdims=True)
        self.amplitudes = self.amplitudes - means * (2 * scope.lanes.mask[:, None, None])

    def shift(self, scope: Scope, coin: int, address: int) -> None:
        require_structure((coin, address) == (self.coin, self.address))
        require_structure(self.loaded is None and not self.flags)
        self._settle()
        moved = np.empty_like(self.amplitudes)
        for qubit in range(moved.shape[1]):
            shape = self.lanes.total, -1, 2, 1 << qubit
            pairs, target = self.amplitudes[:, qubit].reshape(shape), moved[:, qubit].reshape(shape)
            target[:, :, 0], target[:, :, 1] = pairs[:, :, 1], pairs[:, :, 0]
        moved[~scope.lanes.mask] = self.amplitudes[~scope.lanes.mask]
        self.amplitudes = moved

    def measure(self, scope: Scope, slot: int, dice: Dice) -> Words:
        require_structure(slot in self.flags)
        ids, true = scope.lanes.ids, self._unpack(self.flags[slot])
        weights = (np.abs(self.amplitudes) ** 2).sum(axis=1)
        answers = np.zeros(self.lanes.total, np.bool_)
        odds = (weights * true).sum(axis=1) / weights.sum(axis=1)
        answers[ids] = dice.throw(0, scope.lanes) < odds[ids]
        kept = (true == answers[:, None]) | ~scope.lanes.mask[:, None]
        scale = kept / np.sqrt((weights * kept).sum(axis=1, keepdims=True))
        self.amplitudes = self.amplitudes * scale[:, None]
        outcomes: Words = self.constants[slot][ids] ^ answers[ids, None]
        return outcomes

    def _mask(self, scope: Scope, predicate: Predicate, slots: Sequence[int]) -> Words:
        loaded = self.loaded
        require_structure(loaded is not None and list(slots) == [loaded.slot])
        assert loaded is not None
        require_structure(not self.constants[loaded.slot].any())
        classes = divide(predicate.patterns, loaded.table, [False], loaded.offsets).classes()
        truth = predicate.truth * scope.lanes.mask  # bit c is the value on class c
        by_row = (truth[:, None] >> classes) & 1
        rows = np.arange(loaded.table.size) ^ loaded.offsets.astype(np.intp)[:, None]
        return bits.pack(np.take_along_axis(by_row, rows, axis=1).astype(np.bool_))

    def _unpack(self, mask: Words) -> Flags:
        return bits.unpack(mask, self.amplitudes.shape[2])

    def _settle(self) -> None:
        if self.flips is not None and self.flips.any():
            signs = np.where(self._unpack(self.flips), -1.0, 1.0)
            self.amplitudes = self.amplitudes * signs[:, None]
        self.flips = None
