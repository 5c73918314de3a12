"""Which registers a party holds, and the regrouping of them that touches no amplitude."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter

from qsim_core.errors import RegisterError
from qsim_core.quantum.lab import Register, Registers
from qsim_core.quantum.lanes import Lanes
from qsim_core.sim.arguments import require
from qsim_core.sim.world import BLANK, Contents, Factor, Piece, World, align, coalesce

NOT_HELD = (
    "this party does not hold that register: it was sent, traded or discarded; "
    "after split, join or read_where, go on with the registers that they return"
)
_WIDTH = attrgetter("width")


class Holdings:
    """One party's registers, each with the pieces of the world that it stands for."""

    def __init__(self, world: World) -> None:
        self.lanes = world.lanes
        self._world = world
        self._held: dict[Register, tuple[Piece, ...]] = {}

    @property
    def held(self) -> Mapping[Register, tuple[Piece, ...]]:
        return self._held

    def allocate(self, *widths: int, lanes: Lanes | None = None) -> Registers:
        lanes = self.lanes if lanes is None else lanes
        require(widths and min(widths) > 0, "a register needs at least one qubit")
        require(lanes and lanes.total == self.lanes.total, "a register needs lanes of this batch")
        # A lone register is an ancilla: it joins whichever states it first meets, lane by lane.
        slots = [BLANK] if len(widths) == 1 else self._world.create(lanes, widths)
        return self._hold_slots(slots, widths, lanes)

    def release(self, registers: Sequence[Register]) -> list[Contents]:
        """Give registers up, for a channel to carry."""
        self._require_held(registers)
        return [Contents(r.width, r.lanes, self._held.pop(r)) for r in registers]

    def adopt(self, arrivals: Iterable[Contents]) -> Registers:
        """Take registers that a channel has carried."""
        registers = []
        for width, lanes, pieces in arrivals:
            register = Register(width, lanes)
            self._held[register] = pieces
            registers.append(register)
        return tuple(registers)

    def pass_to(self, other: Holdings, registers: Sequence[Register]) -> Registers:
        """`release` here and `adopt` there, for two parties that share a world."""
        self._require_held(registers)
        take, theirs, arrived = self._held.pop, other._held, []
        for register in registers:
            arrived.append(handle := Register(register.width, register.lanes))
            theirs[handle] = take(register)
        return tuple(arrived)

    def split(self, registers: Sequence[Register], lanes: Lanes) -> tuple[Registers, Registers]:
        require(lanes.total == self.lanes.total, "those lanes belong to another batch")
        span = common_lanes(registers)
        if not span.bits & lanes.bits:
            return (), self.pass_to(self, registers)
        if span <= lanes:
            return self.pass_to(self, registers), ()
        self._require_held(registers)
        held, inner, outer = self._held, span & lanes, span - lanes
        inside, outside = [], []
        for register in registers:
            pieces = held.pop(register)
            inside.append(one := Register(register.width, inner))
            outside.append(other := Register(register.width, outer))
            if len(pieces) == 1:
                slot = pieces[0][0]
                held[one], held[other] = ((slot, inner),), ((slot, outer),)
            elif len(pieces) == 2 and pieces[1][1] is inner:  # as `join` has left it
                held[other], held[one] = pieces[:1], pieces[1:]
            else:
                held[one], held[other] = _restrict(pieces, inner), _restrict(pieces, outer)
        return tuple(inside), tuple(outside)

    def join(self, first: Sequence[Register], second: Sequence[Register]) -> Registers:
        if not first or not second:
            return self.pass_to(self, first or second)
        lanes = joined_lanes(first, second)
        self._require_held([*first, *second])
        held, joined = self._held, []
        for one, other in zip(first, second, strict=True):
            joined.append(register := Register(one.width, lanes))
            pieces = held.pop(one) + held.pop(other)
            if len(pieces) > 2:
                pieces = coalesce(pieces)
            elif pieces[0][0] == pieces[1][0]:
                pieces = ((pieces[0][0], lanes),)
            held[register] = pieces
        return tuple(joined)

    def _hold_slots(self, slots: Sequence[int], widths: Sequence[int], lanes: Lanes) -> Registers:
        registers = tuple([Register(width, lanes) for width in widths])
        for register, slot in zip(registers, slots, strict=True):
            self._held[register] = ((slot, lanes),)
        return registers

    def _require_held(self, registers: Sequence[Register]) -> None:
        distinct = {*registers}
        if not self._held.keys() >= distinct:
            raise RegisterError(NOT_HELD)
        if len(distinct) < len(registers):
            raise RegisterError("an operation names one register twice")

    def _locate(self, registers: Sequence[Register]) -> list[tuple[Factor, list[int], Lanes]]:
        """Divide the lanes so that, in each part, the registers are slots of one factor."""
        self._require_held(registers)
        common_lanes(registers)
        parts = align([self._held[register] for register in registers])
        for slots, lanes in parts:
            if BLANK in slots:
                self._fill_blanks(registers, slots, lanes)
            self._world.unite(slots)
        home = self._world.home
        return [(home[slots[0]], slots, lanes) for slots, lanes in parts]

    def _locate_whole(self, registers: Sequence[Register]) -> list[tuple[Factor, list[int], Lanes]]:
        """The usual case, quickly: each register is one slot of the same factor. Else empty."""
        home, slots = self._world.home, []
        factor = lanes = None
        for register in registers:
            pieces = self._held.get(register)
            if pieces is None or len(pieces) > 1:
                return []
            slot, own = pieces[0]
            if factor is None:
                factor, lanes = home.get(slot), own
            if factor is None or own is not lanes or slot not in factor.live or slot in slots:
                return []
            slots.append(slot)
        return [(factor, slots, lanes)] if factor and lanes is not None else []

    def _visit(self, registers: Sequence[Register]) -> Iterable[tuple[Factor, list[int], Lanes]]:
        """Like `_locate`, for an operation that may grow each part to the limit of one factor."""
        if whole := self._locate_whole(registers):
            return whole
        parts = self._locate(registers)
        return parts if len(parts) < 3 else self._within_limit(parts)

    def _within_limit(
        self, parts: list[tuple[Factor, list[int], Lanes]]
    ) -> Iterator[tuple[Factor, list[int], Lanes]]:
        for part in parts:
            yield part
            self._world.check_growth(part[0])

    def _fill_blanks(self, registers: Sequence[Register], slots: list[int], lanes: Lanes) -> None:
        for index, register in enumerate(registers):
            if slots[index] != BLANK:
                continue
            neighbour = next((slot for slot in slots if slot != BLANK), None)
            if neighbour is None:
                (slots[index],) = self._world.create(lanes, [register.width])
            else:
                slots[index] = self._world.adjoin(
                    self._world.home[neighbour], lanes, register.width
                )
            rest = _restrict(self._held[register], register.lanes - lanes)
            self._held[register] = (*rest, (slots[index], lanes))


def common_lanes(registers: Sequence[Register]) -> Lanes:
    if not registers:
        raise RegisterError("the operation needs a register")
    lanes = registers[0].lanes
    for register in registers:
        if register.lanes.bits != lanes.bits:
            raise RegisterError(
                "registers used together must span the same lanes; a turn may span only some, "
                "so allocate with lanes=turn.data.lanes"
            )
    return lanes


def joined_lanes(first: Sequence[Register], second: Sequence[Register]) -> Lanes:
    one, other = common_lanes(first), common_lanes(second)
    require(not one.bits & other.bits, "registers to be joined must share no lane")
    require([*map(_WIDTH, first)] == [*map(_WIDTH, second)], "the widths differ")
    return one | other


def _restrict(pieces: tuple[Piece, ...], lanes: Lanes) -> tuple[Piece, ...]:
    return tuple([(slot, own & lanes) for slot, own in pieces if own.bits & lanes.bits])
