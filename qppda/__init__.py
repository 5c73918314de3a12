"""What needs both parties: the demo, certificates, the sealed channel and attacks."""

from typing import TYPE_CHECKING

from qsim_core.lazy import lazy_names

if TYPE_CHECKING:
    from qppda.attacks.alice_attacks import AliceAttack
    from qppda.attacks.trials import run_attack
    from qppda.export.job import export_circuit

__all__ = ["AliceAttack", "export_circuit", "run_attack"]

_MODULES = {
    "AliceAttack": "attacks.alice_attacks",
    "export_circuit": "export.job",
    "run_attack": "attacks.trials",
}
__getattr__ = lazy_names(__name__, _MODULES)
