"""What needs both parties: the demo, certificates, the sealed channel and attacks."""

from typing import TYPE_CHECKING

from qsim_core.lazy import lazy_names

if TYPE_CHECKING:
    from qppda.attacks.bob_trials import run_attack

__all__ = ["run_attack"]

__getattr__ = lazy_names(__name__, {"run_attack": "attacks.bob_trials"})
