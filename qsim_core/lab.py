"""The public names for writers of attacks and variants. `help(Lab)` describes each operation."""

from qsim_core.protocol.turns import Step, Turn
from qsim_core.quantum.bits import Amplitudes, Flags, Words
from qsim_core.quantum.lab import Lab, Qubit, Register, Registers, Value
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table

__all__ = [
    "Amplitudes",
    "Flags",
    "Lab",
    "Lanes",
    "Predicate",
    "Qubit",
    "Register",
    "Registers",
    "Step",
    "Table",
    "Turn",
    "Value",
    "Words",
]
