"""What needs both parties: the demo and the attack lab."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qppda.lab.bob_trials import run_attack

__all__ = ["run_attack"]


def __getattr__(name: str) -> object:
    """Loaded on first use, so that `qppda --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from qppda.lab.bob_trials import run_attack

    return run_attack
