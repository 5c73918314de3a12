"""All the states of one batch, as a product of factors, and where each register lives in them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, TypeVar, TypeVarTuple

from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes
from qsim_core.sim.forms.classes import ClassForm
from qsim_core.sim.forms.form import Form, UnstructuredError
from qsim_core.sim.forms.rows import RowsForm
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.limits import MAX_BATCH_BYTES, check_size
from qsim_core.sim.parts.pairs import Pairs

BLANK = 0  # the slot of qubits that are zero and have not been used yet
_SMALL_BYTES = 1 << 20  # a factor under this is not worth adding up the batch for

Piece: TypeAlias = tuple[int, Lanes]  # a slot, and the lanes in which a register is that slot
Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


class Contents(NamedTuple):
    """What a register is made of, and what a channel carries in its place."""

    width: int
    lanes: Lanes
    pieces: tuple[Piece, ...]


class Factor:
    """A state that is not entangled with any other. `apply` changes its form when it must."""

    def __init__(self, number: int, form: Form, live: dict[int, Lanes]) -> None:
        self.number = number
        self.form = form
        self.live = live  # for each slot, the lanes in which it is part of some register
        self.changed = True
        self.coins: Coins  # its world's

    def apply(
        self, operation: Callable[[Form, *Arguments], Result], *arguments: *Arguments
    ) -> Result:
        self.changed = True
        if type(self.form) is not SparseForm:
            try:
                return operation(self.form, *arguments)
            except UnstructuredError:
                if rows := RowsForm.of_classes(self.form, self.coins):
                    self.form = rows
                    return self.apply(operation, *arguments)
        # Work on a copy, so that an operation refused half way leaves the state as it was.
        sparse = SparseForm.of(self.form)
        result = operation(sparse, *arguments)
        self.form = sparse
        return result


class World:
    """The factors of one batch. Two that mirror each other number their slots apart by `parity`."""

    def __init__(self, lanes: int, parity: int = 0) -> None:
        self.lanes = Lanes.everything(lanes)
        self.parity = parity
        self.factors: dict[int, Factor] = {}
        self.home: dict[int, Factor] = {}  # by slot
        self.last_number = parity  # the highest given to a slot or factor here
        self.coins = Coins()  # for measurements that no party sees
        self.has_faults = False  # whether an error of a link has struck here

    def size(self) -> int:
        """In bytes, with shared arrays counted once."""
        sizes = {id(a): a.nbytes for one in self.factors.values() for a in one.form.arrays()}
        return sum(sizes.values())

    def check_growth(self, factor: Factor) -> None:
        """Refuse a batch that `factor` has taken past its limit."""
        if sum([array.nbytes for array in factor.form.arrays()]) > _SMALL_BYTES:
            check_size(self.size(), MAX_BATCH_BYTES)

    def create(self, lanes: Lanes, widths: Sequence[int], pairs: Pairs | None = None) -> list[int]:
        """A new factor in the state zero, or in that of `pairs`; returns its slots."""
        sized = {self._new_number(): width for width in widths}
        form = (
            SparseForm(lanes, sized, *pairs.terms(*sized))
            if pairs
            else SparseForm.zero(lanes, sized)
        )
        factor = Factor(self._new_number(), form, dict.fromkeys(sized, lanes))
        self.enter(factor)
        self.check_growth(factor)
        return list(sized)

    def adjoin(self, factor: Factor, lanes: Lanes, width: int) -> int:
        slot = self._new_number()
        factor.apply(lambda form: form.add_slot(slot, width))
        factor.live = {**factor.live, slot: lanes}
        self.home[slot] = factor
        return slot

    def unite(self, slots: Sequence[int]) -> Factor:
        """The one factor that holds all of `slots`, multiplying factors out if need be."""
        factor = self.home[slots[0]]
        for slot in slots[1:]:
            other = self.home[slot]
            if other is not factor:
                product = _product(factor.form, other.form, self.coins)
                self.remove(other)
                factor.form, factor.live = product, {**factor.live, **other.live}
                factor.changed = True
                self.enter(factor)
                self.check_growth(factor)
        return factor

    def forget(self, slot: int) -> None:
        """Remove a measured slot that no register refers to."""
        factor = self.home.pop(slot)
        factor.apply(lambda form: form.remove_slot(slot))
        factor.live = {s: lanes for s, lanes in factor.live.items() if s != slot}

    def enter(self, factor: Factor) -> None:
        self.factors[factor.number] = factor
        factor.coins = self.coins
        for slot in factor.live:
            self.home[slot] = factor

    def remove(self, factor: Factor) -> None:
        del self.factors[factor.number]
        for slot in factor.live:
            del self.home[slot]

    def _new_number(self) -> int:
        self.last_number += 2
        return self.last_number


def _product(one: Form, other: Form, coins: Coins) -> Form:
    if isinstance(one, RowsForm) or isinstance(other, RowsForm):
        one, other = (RowsForm.of_classes(form, coins) or form for form in (one, other))
        if isinstance(one, RowsForm) and isinstance(other, RowsForm):
            return one.times(other)
    for structured, extra in ((one, other), (other, one)):
        if isinstance(structured, ClassForm) and (product := structured.times(extra)):
            return product
    sparse = SparseForm.of(one)
    sparse.absorb(SparseForm.of(other))
    return sparse


def coalesce(pieces: Sequence[Piece]) -> tuple[Piece, ...]:
    """One piece for each slot."""
    merged: dict[int, Lanes] = {}
    for slot, lanes in pieces:
        merged[slot] = merged[slot] | lanes if slot in merged else lanes
    return tuple(merged.items())


def align(registers: Sequence[Sequence[Piece]]) -> list[tuple[list[int], Lanes]]:
    """Divide the lanes so that, in each part, each register is one slot."""
    parts = [([slot], lanes) for slot, lanes in registers[0]]
    for pieces in registers[1:]:
        parts = [
            ([*slots, slot], lanes if lanes is others else lanes & others)
            for slots, lanes in parts
            for slot, others in pieces
            if lanes.bits & others.bits
        ]
    return parts
