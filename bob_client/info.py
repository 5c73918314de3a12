"""What Alice publishes to every client."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from bob_client.display import Displayed, Listing, Summary, counted, facts
from qsim_core.data.perturbation import Perturbation
from qsim_core.data.synthetic import Synthetic
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.variants import address_width

_RARE = 1e-3


@dataclass(frozen=True, kw_only=True, repr=False)
class Info(Displayed):
    """The size and item names of Alice's table, her settings, and this client's account."""

    rows: int
    items: tuple[str, ...]
    test_probability: float
    max_precision: int
    max_lanes: int
    data_id: str
    """Changes with the data, and says nothing of it."""
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    """Each column's values, each of them an item `column=value`. Empty for basket data."""
    perturbation: Perturbation | None = None
    synthetic: Synthetic | None = None
    """The ε and δ that Alice states, if her table is a differentially private copy."""
    client: str = ""
    """The name by which Alice knows this client."""
    protocol: str = "paper"
    channel: str | None = None
    """The sealed channel that she serves through; None for the statevector channel."""
    budget: int | None = None
    spent_runs: int = 0
    hang_ups_left: int | None = None
    """How many more he may have before the next one suspends him. None if Alice does not say."""
    variant: str | None = None
    """The name of her class, if Alice says that she plays a variant of `protocol`."""
    link_error: float = 0.0
    """The chance that a qubit suffers X, Y or Z on one crossing of the link."""
    link_loss: float = 0.0
    """The chance that a qubit is lost on one crossing."""

    @property
    def faults(self) -> Faults:
        """Both rates. False if the link is perfect."""
        return Faults(self.link_error, self.link_loss)

    @property
    def runs_left(self) -> int | None:
        """None if there is no budget."""
        return None if self.budget is None else max(0, self.budget - self.spent_runs)

    @property
    def address_qubits(self) -> int:
        return address_width(self.rows)

    @property
    def data_qubits(self) -> int:
        """One for each item, and one that tells real rows from padding."""
        return len(self.items) + 1

    def _summary(self) -> Summary:
        settings = [
            ("Protocol", f"{self.protocol}, test probability {self.test_probability:g}"),
            ("Channel", "statevector" if self.channel is None else f"sealed, {self.channel}"),
            ("Highest precision", str(self.max_precision)),
            ("Runs left", "no limit" if self.runs_left is None else f"{self.runs_left:,}"),
        ]
        if self.faults:
            settings.append(("Link", str(self.faults)))
        names = Listing(["item"], ([item] for item in self.items), len(self.items))
        if self.columns:
            columns = ([name, "; ".join(values)] for name, values in self.columns.items())
            names = Listing(["column", "values"], columns, len(self.columns), names=2)
        return Summary(
            f"{counted(self.rows, 'row')}, {counted(len(self.items), 'item')}",
            [facts(settings), names],
            warnings=caveats(self),
        )


def caveats(info: Info) -> list[str]:
    """How the table that Bob asks differs from her real one, and her protocol from the usual."""
    copy = None if info.synthetic is None else info.synthetic.caveat
    own = info.variant and (
        f"Alice plays {info.variant}, her own variant of the {info.protocol} protocol."
    )
    return list(filter(None, [copy, _perturbation_caveat(info), own]))


def mask_caveat(info: Info, pairs: int) -> str | None:
    """Says so if the exception in the proof of masks is not rare in a run of so many pairs."""
    chance = pairs * (2 * info.test_probability) ** 2 * (1 / (2**info.data_qubits - 1))
    if chance <= _RARE:
        return None
    return (
        f"Masks are weak on a table of {counted(len(info.items), 'item')}: in each run, the chance "
        f"that Alice's tests see past a mask is up to {min(1, chance):.2g}, and runs add up."
    )


def _perturbation_caveat(info: Info) -> str | None:
    if info.perturbation is None:
        return None
    if info.perturbation.kind == "flip":
        return (
            f"Alice's table is distorted ({info.perturbation}). Counts, itemsets and rules are "
            "corrected for it; trees and search describe the distorted table."
        )
    return f"Alice perturbs her data ({info.perturbation}). Answers describe the distorted table."
