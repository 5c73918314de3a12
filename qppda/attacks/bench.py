"""The former name of `Simulation`."""

from qppda.attacks.simulation import Simulation

Bench = Simulation
