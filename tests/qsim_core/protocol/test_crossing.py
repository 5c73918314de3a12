import math

import numpy as np
import pytest

from qppda.attacks.simulation import Simulation
from qsim_core.errors import InputError
from qsim_core.protocol.crossing import cross
from qsim_core.protocol.faults import Faults
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes

LANES, WIDTH = 4000, 2


def is_near(flags, chance):
    spread = math.sqrt(chance * (1 - chance) / len(flags))
    return np.all(abs(flags.mean(axis=0) - chance) <= 4.5 * spread)


def paulis(faults):
    """Sends halves of Bell pairs, which show each qubit's X and Z as [lane, qubit]."""
    lab = Simulation(LANES, Coins(1)).alice_lab
    kept, sent = lab.allocate(WIDTH, WIDTH)
    lab.hadamard(kept)
    lab.xor(kept, sent)
    lost = cross(lab, (sent,), faults, Coins(2))
    lab.xor(kept, sent)
    lab.hadamard(kept)
    x, z = (bits.unpack(words, WIDTH) for words in lab.measure(sent, kept))
    return x, z, lost.mask


def test_each_qubit_meets_x_y_and_z_alike_and_on_its_own():
    x, z, lost = paulis(Faults(error=0.3))
    assert all(is_near(error, 0.1) for error in (x & ~z, x & z, ~x & z))
    assert is_near((x | z).all(axis=1), 0.09)
    assert is_near((x | z)[::2] & (x | z)[1::2], 0.09)
    assert not lost.any()


def test_a_lost_qubit_is_announced_and_fully_mixed():
    x, z, lost = paulis(Faults(loss=0.2))
    assert is_near(lost, 1 - 0.8**WIDTH)
    assert not (x | z)[~lost].any()
    assert all(is_near(error, 0.05) for error in (x & ~z, x & z, ~x & z))


def test_wide_registers_and_some_lanes():
    lab = Simulation(400, Coins(1)).alice_lab
    some = Lanes.where(np.arange(400) % 2 == 1)
    (wide,) = lab.allocate(70, lanes=some)
    assert cross(lab, (wide,), Faults(0.3, 0.001), Coins(2)) <= some
    assert is_near(bits.unpack(lab.measure(wide)[0], 70), 0.2)


@pytest.mark.parametrize("rate", [-0.1, 1, math.nan, math.inf, "0.1", None])
@pytest.mark.parametrize("name", ["error", "loss"])
def test_a_rate_is_a_chance(name, rate):
    with pytest.raises(InputError, match=f"--link-{name}"):
        Faults(**{name: rate})
