"""The general form: every operation, on an explicit list of terms."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qsim_core.quantum import bits
from qsim_core.quantum.bits import ONE, Amplitudes, Flags, Words
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table
from qsim_core.sim.forms.form import Form
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.terms import HADAMARD, NEGLIGIBLE, Terms, term_bytes
from qsim_core.sim.scope import Dice, Scope, Site

_SCRATCH_SLOT = -1


class SparseForm(Terms, Form):
    """Holds any state that fits the size limit, and never raises `UnstructuredError`."""

    @staticmethod
    def of(form: Form) -> SparseForm:
        """The same state in this form. Operations on the result leave `form` as it is."""
        terms = form.to_sparse()
        return SparseForm(
            terms.lanes, terms.widths, terms.lane, terms.amplitudes, terms.values, terms.frames
        )

    def to_sparse(self) -> SparseForm:
        return self

    def hadamard(self, scope: Scope, slot: int, mask: Words) -> None:
        frame = self.frames.get(slot)
        if frame is None:
            frame = np.zeros(self.values[slot].shape, np.uint64)
        self._set_frame(slot, frame ^ self._for_terms(scope, mask))

    def x(self, scope: Scope, slot: int, mask: Words, control: Site | None) -> None:
        active = self._active(scope, control)
        self._pauli(slot, scope.spread(mask, self.lane, active), is_x=True)

    def z(self, scope: Scope, slot: int, mask: Words) -> None:
        self._pauli(slot, self._for_terms(scope, mask), is_x=False)

    def swap(self, scope: Scope, slot: int, first: Words, second: Words) -> None:
        first, second = self._for_terms(scope, first), self._for_terms(scope, second)
        both = (ONE << first) | (ONE << second)

        def swapped(words: Words) -> Words:
            differ: Words = ((words >> first) ^ (words >> second)) & ONE
            return words ^ differ * both

        self._set(slot, swapped(self.values[slot]))
        if slot in self.frames:
            self.frames = {**self.frames, slot: swapped(self.frames[slot])}

    def exchange(self, scope: Scope, first: Site, second: Site) -> None:
        for (slot, qubit), control in ((first, second), (second, first), (first, second)):
            self.x(scope, slot, bits.from_int(1 << qubit, self.widths[slot]), control)

    def rotate(self, scope: Scope, site: Site, matrix: Amplitudes, control: Site | None) -> None:
        slot, qubit = site
        self.unframe(scope, slot, 1 << qubit)
        self._branch(slot, qubit, matrix, self._active(scope, control))

    def xor(self, scope: Scope, source: int, target: int) -> None:
        self.unframe(scope, source)
        self._flip(scope, target, self.values[source])

    def lookup(self, scope: Scope, table: Table, address: int, data: int, offsets: Words) -> None:
        self.unframe(scope, address)
        self._flip(scope, data, table.rows(self.values[address][:, 0] ^ offsets[self.lane]))

    def flip_phase(
        self, scope: Scope, predicate: Predicate, slots: Sequence[int], control: Site | None
    ) -> None:
        for slot in slots:
            self.unframe(scope, slot)
        active = self._active(scope, control)
        hit = self._holds(scope, predicate, slots)
        self._negate(hit if active is None else hit & active)

    def flag(self, scope: Scope, predicate: Predicate, slots: Sequence[int], target: int) -> None:
        self._flip(scope, target, self._holds(scope, predicate, slots).astype(np.uint64)[:, None])

    def reflect(self, scope: Scope, slot: int, size: int, control: Site | None) -> None:
        frame = self.frames.get(slot)
        if size == 1 << self.widths[slot] and frame is not None and (frame == size - 1).all():
            # In a full frame the uniform state is the value zero.
            active = self._active(scope, control)
            uniform = self.values[slot][:, 0] == 0
            self._negate(uniform if active is None else uniform & active)
            return
        self.unframe(scope, slot)
        active = self._active(scope, control)
        counted = self.values[slot][:, 0] < size
        if active is not None:
            counted &= active
        order, starts = self.groups(ignoring=slot)
        means = np.add.reduceat((self.amplitudes * counted)[order], starts) / size
        moved = np.abs(means) > NEGLIGIBLE / size**0.5  # the overlap with the uniform state
        old, added = len(self.lane), int(np.count_nonzero(moved)) * size
        if not added:
            return
        check_size((old + added) * term_bytes(self.widths))
        self._take(np.concatenate([np.arange(old), order[starts[moved]].repeat(size)]))
        self.amplitudes[old:] = (-2 * means[moved]).repeat(size)
        self.values[slot][old:, 0] = np.arange(added) % size
        self._merge()

    def fourier(self, scope: Scope, slot: int, mask: Words) -> None:
        qubits = bits.to_int(np.bitwise_or.reduce(mask))
        self.unframe(scope, slot, qubits)
        for qubit in reversed(list(bits.set_bits(qubits))):
            chosen = bits.bit(self._term_masks(scope, mask), qubit).astype(np.bool_)
            self._branch(slot, qubit, HADAMARD, chosen)
            masks, values = self._term_masks(scope, mask), self.values[slot]
            lower = masks[:, 0] & np.uint64((1 << qubit) - 1)
            # Where this qubit is 1, the lower ones, read as a binary fraction, turn the phase.
            fraction = bits.extract(values[:, 0], lower) / np.exp2(np.bitwise_count(lower) + 0.0)
            phases = np.exp(1j * np.pi * fraction * bits.bit(values & masks, qubit))
            self.amplitudes = self.amplitudes * phases
        # The gates above leave the result's bits in reverse order.
        masks, values = self._term_masks(scope, mask), self.values[slot]
        result = np.zeros_like(values)
        for qubit in bits.set_bits(qubits):
            selected = (masks >> np.uint64(qubit)) & ONE
            result = (result << selected) | ((values >> np.uint64(qubit)) & selected)
        self._set(slot, (values & ~masks) | bits.deposit(result, masks))

    def shift(self, scope: Scope, coin: int, address: int) -> None:
        self.unframe(scope, coin)
        direction = self.values[coin]
        names_a_qubit = direction < self.widths[address]
        self._flip(scope, address, (ONE << direction) * names_a_qubit)

    def measure(self, scope: Scope, slot: int, dice: Dice) -> Words:
        # One qubit at a time: unframing them all first could square the number of terms.
        framed = list(bits.set_bits(self._framed(scope, slot)))
        if len(framed) > 2 and len(self.groups(ignoring=slot)[1]) == len(self.lane):
            self._measure_frame_at_random(scope, slot, dice)
            framed = []
        check_size(8 * len(framed) * scope.order.count)  # a die for each qubit and lane
        for throw, qubit in enumerate(framed, 1):
            self._unframe_qubit(slot, qubit, self._inside(scope))
            if throw < len(framed):
                self._collapse(scope, bits.bit(self.values[slot], qubit)[:, None], dice, throw)
        return self._collapse(scope, self.values[slot], dice)

    def ask(self, scope: Scope, predicate: Predicate, slots: Sequence[int], dice: Dice) -> Words:
        answers = self._holds(scope, predicate, slots).astype(np.uint64)[:, None]
        return self._collapse(scope, answers, dice)

    def swap_test(
        self, scope: Scope, first: Sequence[int], second: Sequence[int], dice: Dice
    ) -> Words:
        pairs = list(zip(first, second, strict=True))
        for one, other in pairs:
            self._match_frames(scope, one, other)
        # The circuit itself: an ancilla in |+>, a controlled swap, H, and a measurement.
        self.add_slot(_SCRATCH_SLOT, 1)
        self._branch(_SCRATCH_SLOT, 0, HADAMARD, self._inside(scope))
        for one, other in pairs:
            difference = (self.values[one] ^ self.values[other]) * self.values[_SCRATCH_SLOT]
            self._set(one, self.values[one] ^ difference)
            self._set(other, self.values[other] ^ difference)
        self._branch(_SCRATCH_SLOT, 0, HADAMARD, self._inside(scope))
        outcomes = self._collapse(scope, self.values[_SCRATCH_SLOT], dice)
        self.remove_slot(_SCRATCH_SLOT)
        return outcomes

    def _measure_frame_at_random(self, scope: Scope, slot: int, dice: Dice) -> None:
        """If the other slots tell all terms apart, none interfere: each outcome is a fair coin."""
        width, values = self.widths[slot], self.values[slot]
        check_size(8 * width * scope.order.count)
        tosses = np.stack([dice.throw(1 + q, scope.lanes) < 0.5 for q in range(width)], axis=1)
        outcomes = bits.pack(tosses)[scope.lanes.rank[self.lane]]
        frame = self.frames[slot] * scope.lanes.mask[self.lane][:, None]
        self.amplitudes = self.amplitudes * bits.signs(values & outcomes & frame)
        self._set(slot, (values & ~frame) | (outcomes & frame))
        self._set_frame(slot, self.frames[slot] ^ frame)

    def _match_frames(self, scope: Scope, one: int, other: int) -> None:
        for slot, partner in ((one, other), (other, one)):
            for qubit in bits.set_bits(self._framed(scope, slot)):
                alone = scope.lanes.mask[self.lane] & (bits.bit(self.frames[slot], qubit) == 1)
                if partner in self.frames:
                    alone &= bits.bit(self.frames[partner], qubit) == 0
                if alone.any():
                    self._unframe_qubit(slot, qubit, alone)

    def _term_masks(self, scope: Scope, mask: Words) -> Words:
        return np.broadcast_to(self._for_terms(scope, mask), (len(self.lane), 1))

    def _active(self, scope: Scope, control: Site | None) -> Flags | None:
        """Which terms are in scope with the control at 1; None for all."""
        if control is None:
            return self._inside(scope)
        slot, qubit = control
        self.unframe(scope, slot, 1 << qubit)
        active, inside = bits.bit(self.values[slot], qubit).astype(np.bool_), self._inside(scope)
        return active if inside is None else active & inside

    def _holds(self, scope: Scope, predicate: Predicate, slots: Sequence[int]) -> Flags:
        for slot in slots:
            self.unframe(scope, slot)
        parts = [self.values[slot] for slot in slots]
        return predicate.holds(parts[0] if len(parts) == 1 else np.hstack(parts), self.lane)

    def _negate(self, chosen: Flags) -> None:
        if np.count_nonzero(chosen):
            self.amplitudes = np.where(chosen, -self.amplitudes, self.amplitudes)

    def _flip(self, scope: Scope, slot: int, masks: Words) -> None:
        """X by a mask of each term's own."""
        inside = self._inside(scope)
        self._pauli(slot, masks if inside is None else masks * inside[:, None], is_x=True)

    def _pauli(self, slot: int, masks: Words, *, is_x: bool) -> None:
        """In the frame, X acts as Z and Z as X."""
        values, frame = self.values[slot], self.frames.get(slot)
        if frame is None and is_x:
            self._set(slot, values ^ masks)
        elif frame is None:
            self.amplitudes = self.amplitudes * bits.signs(values & masks)
        else:
            framed = masks & frame
            flips, phases = (masks ^ framed, framed) if is_x else (framed, masks ^ framed)
            self.amplitudes = self.amplitudes * bits.signs(values & phases)
            self._set(slot, values ^ flips)
