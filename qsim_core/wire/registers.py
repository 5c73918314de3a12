"""The registers of a hand-over: which slots they are, lane by lane."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from qsim_core.protocol.table_limits import MAX_WIDTH
from qsim_core.quantum.lab import Register
from qsim_core.quantum.lanes import Lanes
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.terms import term_bytes
from qsim_core.sim.world import BLANK, Contents, Piece, World, align, coalesce
from qsim_core.wire.arrays import check, malformed, read_lanes, write_lanes

MAX_SLOTS = 64  # in one factor
MAX_REGISTERS = 32  # in one hand-over
MAX_PIECES = 256  # in one hand-over
NOT_HELD = "it takes or destroys a register that its sender does not hold"

Held: TypeAlias = Mapping[Register, Sequence[Piece]]
Part: TypeAlias = tuple[tuple[int, ...], bytes]  # the registers' slots, in a set of lanes

_MOST_REMEMBERED = 32


class Handed(NamedTuple):
    """Some registers, both as a lab holds them and as a message lists them."""

    registers: Sequence[Contents]
    widths: tuple[int, ...]
    parts: list[Part]
    lanes: dict[int, int]  # for each slot, the bits of the lanes in which it is among them
    live: dict[int, dict[int, Lanes]]  # for each of their factors, its slots at the time


_NOTHING = Handed([], (), [], {}, {})


class RegisterLists:
    """Writes and checks lists of registers.

    The same few go back and forth. A list that this end wrote or checked is remembered by its
    first slot, and stays valid for as long as the slots of its factors do not change.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._known: dict[int, Handed] = {}

    def write(self, registers: Sequence[Contents]) -> Handed:
        if not registers:
            return _NOTHING
        known = self._known.get(registers[0].pieces[0][0])
        if known is not None and known.registers == registers and self._is_current(known):
            return known
        aligned = align([register.pieces for register in registers])
        parts = [(tuple(slots), write_lanes(lanes)) for slots, lanes in aligned]
        return self._remember(registers, tuple([r.width for r in registers]), parts)

    def read(self, widths: tuple[int, ...], parts: list[Part], shared: Container[int]) -> Handed:
        """`shared` has the numbers of the factors that the peer knows."""
        if not parts:
            return _NOTHING
        known = self._known.get(parts[0][0][0]) if parts[0][0] else None
        if known and known.parts == parts and known.widths == widths and self._is_current(known):
            return known
        return self._remember(self._checked(widths, parts, shared), widths, parts)

    def _is_current(self, known: Handed) -> bool:
        factors = self._world.factors
        for number, live in known.live.items():
            if number not in factors or factors[number].live is not live:
                return False
        return True

    def _remember(
        self, registers: Sequence[Contents], widths: tuple[int, ...], parts: list[Part]
    ) -> Handed:
        home, handed = self._world.home, Handed(registers, widths, parts, {}, {})
        lanes, live = handed.lanes, handed.live
        for register in registers:
            for slot, own in register.pieces:
                if slot != BLANK:
                    lanes[slot] = lanes[slot] | own.bits if slot in lanes else own.bits
                    factor = home[slot]
                    live[factor.number] = factor.live
        if len(self._known) == _MOST_REMEMBERED:
            self._known.clear()
        self._known[parts[0][0][0]] = handed
        return handed

    def _checked(
        self, widths: tuple[int, ...], parts: list[Part], shared: Container[int]
    ) -> list[Contents]:
        check(0 < len(widths) <= MAX_REGISTERS, "it has no registers, or too many")
        home, batch = self._world.home, self._world.lanes
        pieces: list[list[Piece]] = [[] for _ in widths]
        covered = 0
        for slots, packed in parts:
            lanes = read_lanes(packed, batch)
            check(len(slots) == len(widths) and not covered & lanes.bits, "its registers overlap")
            covered |= lanes.bits
            for own, slot, width in zip(pieces, slots, widths, strict=True):
                own.append((slot, lanes))
                if slot == BLANK:
                    check(0 < width <= MAX_WIDTH, "a register is out of range")
                    check_size(lanes.count * term_bytes({slot: width}))
                elif not (
                    (factor := home.get(slot))
                    and factor.number in shared
                    and len(factor.live) <= MAX_SLOTS
                    and factor.form.widths[slot] == width
                    and lanes.bits & factor.live[slot].bits == lanes.bits
                    and slots.count(slot) == 1
                ):
                    raise malformed("a register does not match its state")
        span = Lanes.of(covered, batch.total)
        return [
            Contents(width, span, tuple(own) if len(dict(own)) == len(own) else coalesce(own))
            for width, own in zip(widths, pieces, strict=True)
        ]


def check_not_held(handed: Handed, held: Held) -> None:
    """A register that stayed at this end must not arrive as well."""
    arrived = handed.lanes
    for pieces in held.values():
        for slot, lanes in pieces:
            if slot in arrived and lanes.bits & arrived[slot]:
                raise malformed(NOT_HELD)


def check_still_there(world: World, held: Held) -> None:
    """The registers that stayed at this end must outlast the peer's changes to slots."""
    for register, pieces in held.items():
        for slot, lanes in pieces:
            if slot != BLANK and not (
                (factor := world.home.get(slot))
                and factor.form.widths[slot] == register.width
                and lanes <= factor.live[slot]
            ):
                raise malformed(NOT_HELD)
