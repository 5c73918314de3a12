"""Attacks and protocols by name, or from a user's file."""

from __future__ import annotations

from inspect import isabstract

from alice_server.protocol.run import AliceRun
from alice_server.protocol.variants import run_class
from bob_client.attacks import ATTACKS, Attack
from qppda.attacks.alice_attacks import ALICE_ATTACKS, AliceAttack
from qsim_core.errors import InputError
from qsim_core.user_classes import load_class, names_a_file

__all__ = ["find_any_attack", "find_protocol", "load_class"]


def find_protocol(protocol: str | type[AliceRun]) -> type[AliceRun]:
    """`protocol` is a name, FILE.py:Class, or the class itself."""
    found = run_class(protocol)
    if issubclass(found, AliceAttack):
        raise InputError(f"{found.__name__} is an attack of Alice's; give it as the attack")
    return found


def find_any_attack(attack: str | type) -> type[Attack] | type[AliceAttack]:
    """Bob's or Alice's, from a name, FILE.py:Class, or the class itself."""
    if isinstance(attack, str) and not names_a_file(attack):
        if known := ATTACKS.get(attack) or ALICE_ATTACKS.get(attack):
            return known
        names = ", ".join([*ATTACKS, *ALICE_ATTACKS])
        raise InputError(
            f"there is no attack {attack!r}; choose from {names}, or give FILE.py:Class"
        )
    found = load_class(attack) if isinstance(attack, str) else attack
    if not (isinstance(found, type) and issubclass(found, Attack | AliceAttack)):
        raise InputError(
            f"{attack!r} is no attack; give a subclass of bob_client.Attack or qppda.AliceAttack. "
            "A variant goes to --protocol"
        )
    if issubclass(found, Attack) and isabstract(found):
        raise InputError(f"{found.__name__} has no move; give it a method oracle(self, turn)")
    return found
