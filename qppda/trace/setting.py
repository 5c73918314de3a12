"""What a trace plays, and how large that may be."""

from __future__ import annotations

from dataclasses import dataclass

from alice_server.data import Dataset
from alice_server.protocol.run import AliceRun
from bob_client.attacks.attack import Attack
from bob_client.display import counted, question
from bob_client.query import Conjunction
from bob_client.settings import Hiding
from qppda.attacks.alice_attacks import AliceAttack
from qsim_core.errors import InputError
from qsim_core.protocol.variants import Shape, address_width

MOST_ROWS = 16
MOST_ITEMS = 8
MOST_CONTROL_QUBITS = 5

FOUR_ROWS = (("bread", "tea"), ("bread", "milk"), ("milk", "tea"), ("bread",))
FOUR_ROWS_QUERY = "tea"


@dataclass(frozen=True)
class Setting:
    """With no `test_probability`, Alice tests exactly once, in `tested_loop`."""

    dataset: Dataset
    query: Conjunction
    protocol: type[AliceRun]
    attack: type[Attack] | type[AliceAttack] | None
    attack_name: str | None
    hiding: Hiding
    precision: int
    test_probability: float | None

    def __post_init__(self) -> None:
        rows, items = self.dataset.rows, len(self.dataset.items)
        if rows > MOST_ROWS or items > MOST_ITEMS:
            raise InputError(
                f"the table has {counted(rows, 'row')} and {counted(items, 'item')}, too many to "
                f"show; a trace takes at most {MOST_ROWS} rows and {MOST_ITEMS} items"
            )
        if self.shape.control > MOST_CONTROL_QUBITS:
            raise InputError(
                f"precision {self.precision} with {self.hiding} makes {self.shape.loops:,} loops, "
                f"too many to show; use --precision {MOST_CONTROL_QUBITS - self.hiding.qubits} "
                "or less"
            )

    @property
    def shape(self) -> Shape:
        return self.protocol.variant.shape(
            self.precision + self.hiding.qubits,
            address_width(self.dataset.rows),
            len(self.dataset.items) + 1,
        )

    @property
    def tested_loop(self) -> int:
        """The first in which Bob applies a function."""
        return 2 if self.hiding.mask else 1

    @property
    def bob_cheats(self) -> bool:
        return self.attack is not None and issubclass(self.attack, Attack)

    def names(self, function: Conjunction) -> tuple[list[str], list[str]]:
        """The items that it asks for, and those that it excludes."""
        items = self.dataset.items
        return [items[i] for i in function.present], [items[i] for i in function.absent]

    def spell(self, function: Conjunction) -> str:
        return question(*self.names(function), None)
