"""An attack on a real Alice, who aborts and bans when she catches it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from bob_client.attacks import ATTACKS
from bob_client.attacks.attack import Attack
from bob_client.display import Displayed, Listing, Summary, braced, counted
from bob_client.network.traffic import CostMeter
from bob_client.results import Cost, cost_text
from bob_client.sampling.sampler import Sampler
from bob_client.settings import Hiding, choose_precision, whole_number
from qsim_core.errors import CheatingError, InputError
from qsim_core.protocol.variants import VARIANTS, Shape, Variant
from qsim_core.quantum import bits
from qsim_core.quantum.lab import Lab

_NEEDS_OWN_LINK = (
    "this attack needs a perfect link of its own, and a running Alice plays the link herself; "
    "measure it with `qppda attack` and her --link-error and --link-loss"
)


@dataclass(frozen=True, repr=False)
class AttackResult(Displayed):
    """What an attack on a real Alice brought in, and whether she caught it."""

    rows: tuple[tuple[str, ...], ...]
    """The distinct rows that Bob believes he has read. He cannot check them."""
    rounds: int
    verdict: str | None
    """Alice's words if she caught him."""
    cost: Cost
    no_move: str | None = None
    """Why the attack was not even tried."""

    def to_dict(self) -> dict[str, Any]:
        rows = [list(row) for row in self.rows]
        return {**vars(self), "rows": rows, "cost": self.cost.to_dict()}

    def _summary(self) -> Summary:
        if self.no_move is not None:
            return Summary("not tried", warnings=[self.no_move])
        rows = ([braced(row)] for row in self.rows)
        return Summary(
            f"{'not caught' if self.verdict is None else 'caught'} after "
            f"{counted(self.rounds, 'round')}, {counted(len(self.rows), 'row')} claimed",
            [Listing(["rows that Bob believes he has read"], rows, len(self.rows))],
            warnings=[] if self.verdict is None else [self.verdict],
            cost=cost_text(self.cost),
        )


def find_attack(attack: str | type[Attack]) -> type[Attack]:
    if isinstance(attack, type) and issubclass(attack, Attack):
        return attack
    if attack not in ATTACKS:
        raise InputError(f"Bob has no attack {attack!r}; choose from {', '.join(ATTACKS)}")
    return ATTACKS[attack]


def why_no_move(attack: type[Attack], variant: Variant) -> str:
    """Why that protocol leaves the attack nothing to try, or "" if it can be tried."""
    return "" if variant.hands_over_address else attack.no_move_when_hardened


def as_baskets(words: Iterable[int], items: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    """The distinct words that are marked as real rows, by name."""
    real_row = 1 << len(items)
    return tuple(
        tuple(items[i] for i in bits.set_bits(word ^ real_row))
        for word in dict.fromkeys(words)
        if word & real_row
    )


def attack_alice(
    sampler: Sampler, attack: str | type[Attack], runs: int, precision: int | None
) -> AttackResult:
    """One run at a time, until all are done or she catches him."""
    kind, meter = find_attack(attack), CostMeter(sampler.session.traffic)
    reason = why_no_move(kind, VARIANTS[sampler.info.protocol])
    if kind.has_own_link and sampler.info.faults:
        reason = reason or _NEEDS_OWN_LINK
    if reason:
        return AttackResult((), 0, None, meter.read(), reason)
    precision = choose_precision(precision, Hiding(), sampler.info.max_precision)
    played: list[Attack] = []

    def make_run(lab: Lab, shape: Shape) -> Attack:
        played.append(kind(lab, shape, sampler.coins))
        played[-1].faults = sampler.info.faults
        played[-1].test_probability = sampler.info.test_probability
        return played[-1]

    verdict, words, rounds = None, [], 0
    for _ in range(whole_number("runs", runs, 1)):
        try:
            sampler.session.run_batch(1, precision, make_run)
        except CheatingError as caught:
            verdict = str(caught)
        bob = played.pop()
        if verdict is not None:  # The last loop held the test that gave him away.
            bob.readings = [r for r in bob.readings if r.loop < bob.loop]
        words += bob.rows(0)
        rounds += bob.loops_begun + len(bob.repeats)
        if verdict is not None:
            break
    return AttackResult(as_baskets(words, sampler.info.items), rounds, verdict, meter.read())
