"""The protocols, how they differ, and the widths of their registers.

This imports no NumPy, so that a command can list the protocols and still start quickly.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from qsim_core.errors import InputError


@dataclass(frozen=True)
class Variant:
    """A protocol. Code asks about the property that matters to it, and never about the name."""

    name: str

    hands_over_address: bool
    """If not, Alice prepares the registers and applies G herself. Until the run ends, Bob gets
    only the data and the control qubit of the current loop."""

    shares_test_rows: bool
    """Whether all tests of a run are made of the same two rows of the table."""

    @property
    def has_flag(self) -> bool:
        """Whether a run ends with the round in which Bob writes f onto a flag qubit."""
        return self.hands_over_address

    @property
    def first_loop(self) -> int:
        """No qubit controls loop 0, so it is skipped if only the loop's own qubit travels."""
        return 0 if self.hands_over_address else 1

    def shape(self, control: int, address: int, data: int) -> Shape:
        shape = Shape(control, address, data)
        shape.variant = self
        return shape


PAPER = Variant("paper", hands_over_address=True, shares_test_rows=False)
HARDENED = Variant("hardened", hands_over_address=False, shares_test_rows=True)

VARIANTS = {variant.name: variant for variant in (PAPER, HARDENED)}
VARIANT_NAMES = tuple(VARIANTS)
PROTOCOL_METAVAR = "|".join([*VARIANTS, "FILE.py:Class"])
VARIANT_FEATURE = "variant:"  # in a Welcome, before the name of the class that a user wrote


def find_variant(name: str) -> Variant:
    if name not in VARIANTS:
        raise InputError(
            f"there is no protocol {name!r}; choose {' or '.join(VARIANTS)}, or give FILE.py:Class"
        )
    return VARIANTS[name]


def address_width(rows: int) -> int:
    """The paper's n: the qubits that it takes to address that many rows."""
    return max(1, (rows - 1).bit_length())


class _Widths(NamedTuple):
    control: int
    address: int
    data: int


class Shape(_Widths):
    """The widths t, n and k of one copy's registers, under one protocol.

    It unpacks as those three numbers. The last data qubit marks real rows.
    """

    variant: Variant = PAPER

    @property
    def loops(self) -> int:
        return 1 << self.control

    @property
    def real_row(self) -> int:
        """The word of a real row that holds no item."""
        return 1 << (self.data - 1)

    @property
    def is_hardened(self) -> bool:
        """For writers of attacks: whether Alice keeps the address."""
        return not self.variant.hands_over_address

    @property
    def handed(self) -> tuple[int, ...]:
        """The widths of the registers that Bob gets in a tested round."""
        return self if self.variant.hands_over_address else (1, self.data)

    def control_qubit(self, loop: int) -> int | None:
        """The qubit that controls a loop: none, then the highest for T/2 loops, and so on."""
        return (self.loops - loop).bit_length() - 1 if loop else None
