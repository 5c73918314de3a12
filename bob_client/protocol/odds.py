"""What a link with faults does to an honest run, and the precision that it can bear. No I/O."""

from __future__ import annotations

from typing import NamedTuple

from bob_client.settings import DEFAULT_PRECISION, Hiding
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.variants import PAPER, Shape, Variant


class Odds(NamedTuple):
    """The chances of one run."""

    clean: float = 1.0
    """That one copy meets no error. The two copies are independent."""
    survival: float = 1.0
    """That the run loses no qubit, of either copy or of a test."""

    def reach(self, least: Odds) -> bool:
        return self.clean >= least.clean and self.survival >= least.survival


# One more qubit of precision squares both chances. Below these it costs more than it brings.
COMFORTABLE = Odds(clean=0.75, survival=0.25)
# Spoilt copies that outnumber the clean ones could imitate any count.
USABLE = Odds(clean=0.5, survival=0.01)


def run_odds(faults: Faults, shape: Shape, test_probability: float) -> Odds:
    """`shape.control` includes the qubits for hiding. Errors in tests do not touch the copies."""
    handed, rounds = sum(shape.handed), shape.loops - shape.variant.first_loop
    if shape.variant.hands_over_address:
        # Out once, there and back twice a loop, then the flag's round and the result.
        crossings = handed + 4 * rounds * handed + (2 * handed + 1) + (handed + 1)
    else:
        crossings = 2 * rounds * handed + shape.control + shape.address
    tested = 2 * test_probability
    survival = (1 - faults.loss) ** (2 * crossings)
    survival *= (1 - tested * faults.loss_chance(4 * handed)) ** rounds
    if shape.variant.has_flag:
        survival *= 1 - tested * faults.loss_chance(4 * handed + 2)
    return Odds((1 - faults.error) ** crossings, survival)


def bearable_precision(
    faults: Faults,
    address_qubits: int,
    data_qubits: int,
    *,
    variant: Variant = PAPER,
    hiding: Hiding = Hiding(),  # noqa: B008
    test_probability: float = 0.05,
    most: int = DEFAULT_PRECISION,
) -> tuple[int, Odds] | None:
    """The precision up to `most` that Bob picks, with its odds. None if the link bears none."""
    for precision in range(most, 0, -1):
        shape = variant.shape(precision + hiding.qubits, address_qubits, data_qubits)
        odds = run_odds(faults, shape, test_probability)
        if odds.reach(COMFORTABLE if precision > 1 else USABLE):
            return precision, odds
    return None
