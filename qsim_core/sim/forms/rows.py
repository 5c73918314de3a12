"""The form of a cheat's run when Alice keeps the address.

Such a run has N² terms for each of the 4^t values of its control qubits: far too many to list. So
on entering this form, the simulator measures all control qubits without telling anyone. That
commutes with every operation here, so all outcomes keep their exact odds. Any operation that
could tell the difference is refused, as a state past the size limit would be.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from qsim_core.errors import StateTooLargeError
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table
from qsim_core.sim.forms.classes import ClassForm
from qsim_core.sim.forms.form import Form, require_structure
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.waves import DistinctRows, Reals, Wave, pick
from qsim_core.sim.scope import Dice, Scope, Site

_FEW_TERMS = 256  # in one copy; the sparse form can take two such
_BOTH = 0b11  # the echo of a slot that holds the XOR of both copies' rows


class Copy(NamedTuple):
    """One copy of a run: the slot of its address, and each lane's offset into the table."""

    address: int
    offsets: Words


@dataclass(eq=False)
class RowsForm(Form):
    """Covers every lane. Only the addresses are in superposition, as `waves` says.

    Every other slot holds its entry of `values`, XOR the table's row at the address of each copy
    that it *echoes*. A look-up thus changes one bit of `echoes`, and no amplitude.
    """

    lanes: Lanes
    widths: dict[int, int]
    table: Table
    copies: tuple[Copy, ...]  # one or two
    waves: tuple[Wave, ...]  # one for each lane
    values: dict[int, Words]  # [lane, word]
    echoes: dict[int, NDArray[np.uint8]]  # [lane], with bit c for copy c

    @staticmethod
    def of_classes(form: Form, coins: Coins) -> RowsForm | None:
        """Only for a large run whose control qubits are registers of their own."""
        if not isinstance(form, ClassForm) or form.flags or form.transform is not None:
            return None
        controls = [slot for slot in form.plain if form.widths[slot] == 1]
        if (
            len(controls) < 2
            or form.parity is not None
            or form.table.size << len(controls) <= _FEW_TERMS
            or any(slot not in controls for slot, _ in form.sites)
            or any(plain[1].any() for slot, plain in form.plain.items() if slot not in controls)
            or any(array.dtype.kind == "c" for array in form.arrays())
        ):
            return None
        rows, count = DistinctRows.of(form.table), form.lanes.total
        check_size(count * 64 * form.table.size)
        classes = form.partition.classes()
        if (classes != classes[:, rows.first[rows.index]]).any():
            return None
        values, amplitudes = form.with_definite_qubits(Dice(coins, form.lanes))
        per_row = (amplitudes / np.sqrt(np.maximum(form.partition.sizes, 1))).T
        per_word = np.take_along_axis(per_row, classes[:, rows.first], axis=1)
        left = per_word * np.sqrt(rows.counts)  # a word stands for all its rows
        values[form.data] = np.zeros((count, rows.words.shape[1]), np.uint64)
        echoes = {slot: np.zeros(count, np.uint8) for slot in values}
        echoes[form.data] = form.loaded.mask.astype(np.uint8)
        waves = tuple(Wave.of_product(own, np.ones(1)) for own in left)
        copy = Copy(form.address, form.offsets)
        return RowsForm(form.lanes, form.widths, form.table, (copy,), waves, values, echoes)

    def times(self, other: RowsForm) -> RowsForm:
        if len(self.copies) + len(other.copies) > 2 or self.table is not other.table:
            self.to_sparse()  # refuses
        second_echoes = {slot: echo << np.uint8(1) for slot, echo in other.echoes.items()}
        waves = zip(self.waves, other.waves, strict=True)
        return RowsForm(
            self.lanes,
            {**self.widths, **other.widths},
            self.table,
            self.copies + other.copies,
            tuple(Wave.of_product(_vector(one), _vector(two)) for one, two in waves),
            {**self.values, **other.values},
            {**self.echoes, **second_echoes},
        )

    def to_sparse(self) -> NoReturn:
        raise StateTooLargeError(
            "the simulator cannot follow that operation on a run this large; "
            "use a smaller table and precision"
        )

    def referenced_table(self) -> Table:
        return self.table

    def arrays(self) -> list[NDArray[Any]]:
        return [*self.values.values(), *(array for wave in self.waves for array in wave)]

    def add_slot(self, slot: int, width: int) -> None:
        self.widths = {**self.widths, slot: width}
        count = self.lanes.total
        self._set(slot, np.zeros((count, bits.word_count(width)), np.uint64), np.zeros(count, "u1"))

    def remove_slot(self, slot: int) -> None:
        require_structure(slot in self.values)
        self.widths = {s: width for s, width in self.widths.items() if s != slot}
        self.values = {s: values for s, values in self.values.items() if s != slot}
        self.echoes = {s: echo for s, echo in self.echoes.items() if s != slot}

    def x(self, scope: Scope, slot: int, mask: Words, control: Site | None) -> None:
        require_structure(slot in self.values)
        masks = scope.spread(mask, self.lanes.ids, self._chosen(scope, control))
        self._set(slot, self.values[slot] ^ masks, self.echoes[slot])

    def xor(self, scope: Scope, source: int, target: int) -> None:
        require_structure(source in self.values and target in self.values)
        inside = scope.lanes.mask
        self._set(
            target,
            self.values[target] ^ self.values[source] * inside[:, None],
            self.echoes[target] ^ self.echoes[source] * inside,
        )

    def lookup(self, scope: Scope, table: Table, address: int, data: int, offsets: Words) -> None:
        copy = self._copy_of(address)
        require_structure(table is self.table and data in self.values)
        require_structure(np.array_equal(offsets, self.copies[copy].offsets))
        toggled = scope.lanes.mask * np.uint8(1 << copy)
        self._set(data, self.values[data], self.echoes[data] ^ toggled)

    def flip_phase(
        self, scope: Scope, predicate: Predicate, slots: Sequence[int], control: Site | None
    ) -> None:
        lanes = self._chosen(scope, control).nonzero()[0]
        truths = self._truths(predicate, slots, lanes)

        def negate(lane: int, wave: Wave) -> Wave:
            copy, truth = truths[lane]
            return _scaled(wave, copy, 1 - 2.0 * truth)

        self._change(lanes, negate)

    def reflect(self, scope: Scope, slot: int, size: int, control: Site | None) -> None:
        copy, chosen = self._copy_of(slot), self._chosen(scope, control)
        require_structure(size == self.table.size)
        copy_bit = 1 << copy
        for echo in self.echoes.values():  # No slot may still hold this copy's row.
            require_structure(not (echo[chosen] & copy_bit).any())
        roots = DistinctRows.of(self.table).roots
        self._change(
            chosen.nonzero()[0], lambda _, wave: wave.facing(copy).reflected(roots).facing(copy)
        )

    def measure(self, scope: Scope, slot: int, dice: Dice) -> Words:
        require_structure(slot in self.values)
        values, echoes = self.values[slot].copy(), self.echoes[slot]
        lanes = (echoes * scope.lanes.mask).nonzero()[0]
        if len(lanes):
            rows = DistinctRows.of(self.table)
            draws = np.stack([dice.throw(n, scope.lanes) for n in (0, 1)], axis=1)

            def collapse(lane: int, wave: Wave) -> Wave:
                echo, own_draws = int(echoes[lane]), draws[scope.lanes.rank[lane]]
                if echo == _BOTH:
                    word, wave = _read_xor(rows, wave, own_draws)
                else:
                    word, wave = _read_row(rows, wave, _echoed_copy(echo), own_draws)
                values[lane] ^= word
                return wave

            self._change(lanes, collapse)
            self._set(slot, values, echoes * ~scope.lanes.mask)
        return values[scope.lanes.ids]

    def ask(self, scope: Scope, predicate: Predicate, slots: Sequence[int], dice: Dice) -> Words:
        truths = self._truths(predicate, slots, scope.lanes.ids)
        draws, answers = dice.throw(0, scope.lanes), np.zeros((scope.lanes.count, 1), np.uint64)

        def collapse(lane: int, wave: Wave) -> Wave:
            (copy, truth), place = truths[lane], scope.lanes.rank[lane]
            chances = wave.facing(copy).marginal()
            answers[place] = answer = truth[pick(chances, draws[place])]
            norm = np.sqrt(chances[truth == answer].sum())
            return _scaled(wave, copy, (truth == answer) / norm)

        self._change(scope.lanes.ids, collapse)
        return answers

    def _truths(
        self, predicate: Predicate, slots: Sequence[int], lanes: Iterable[int]
    ) -> dict[int, tuple[int, NDArray[np.bool_]]]:
        """For each lane: the copy that the predicate depends on, and its value on every row."""
        require_structure(len(slots) == 1 and slots[0] in self.values)
        words, truths = DistinctRows.of(self.table).words, {}
        for lane in lanes:
            echo, value = int(self.echoes[slots[0]][lane]), self.values[slots[0]][lane]
            require_structure(echo != _BOTH)
            truth = predicate.holds(words ^ value if echo else value[None], np.array([lane]))
            truths[lane] = _echoed_copy(echo), np.broadcast_to(truth, len(words))
        return truths

    def _chosen(self, scope: Scope, control: Site | None) -> NDArray[np.bool_]:
        if control is None:
            return scope.lanes.mask
        slot, qubit = control
        require_structure(slot in self.values and not (self.echoes[slot] * scope.lanes.mask).any())
        return scope.lanes.mask & bits.bit(self.values[slot], qubit).astype(np.bool_)

    def _copy_of(self, slot: int) -> int:
        slots = [copy.address for copy in self.copies]
        require_structure(slot in slots)
        return slots.index(slot)

    def _set(self, slot: int, values: Words, echoes: NDArray[np.uint8]) -> None:
        self.values, self.echoes = {**self.values, slot: values}, {**self.echoes, slot: echoes}

    def _change(self, lanes: Iterable[int], change: Callable[[int, Wave], Wave]) -> None:
        waves = list(self.waves)
        for lane in lanes:
            waves[lane] = change(lane, waves[lane])
        self.waves = tuple(waves)


def _echoed_copy(echo: int) -> int:
    """The copy of an echo with one bit set. With none set either copy serves, and this is 0."""
    return echo >> 1


def _vector(wave: Wave) -> Reals:
    """The amplitudes of a wave of one copy."""
    return wave.facing(1).row(0)


def _scaled(wave: Wave, copy: int, factors: Reals) -> Wave:
    return wave.facing(copy).scaled(factors).facing(copy)


def _read_row(rows: DistinctRows, wave: Wave, copy: int, draws: Reals) -> tuple[Words, Wave]:
    wave = wave.facing(copy)
    u = pick(wave.marginal(), draws[0])
    definite, other = np.zeros(len(rows.words)), wave.row(u)
    definite[u] = 1.0
    return rows.words[u], Wave.of_product(definite, other / np.linalg.norm(other)).facing(copy)


def _read_xor(rows: DistinctRows, wave: Wave, draws: Reals) -> tuple[Words, Wave]:
    u = pick(wave.marginal(), draws[0])
    v = pick(wave.row(u) ** 2, draws[1])
    difference = rows.words[u] ^ rows.words[v]
    if ((wave.us == u) & (wave.vs == v)).any():  # the last XOR again, and so the same pairs
        return difference, wave.kept_on(wave.us, wave.vs)
    partners = rows.partners(difference)
    us = (partners >= 0).nonzero()[0]
    return difference, wave.kept_on(us, partners[us])
