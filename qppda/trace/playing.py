"""Plays one run of the real Alice and Bob on recording labs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from alice_server.protocol.challenge import AnyChallenge
from alice_server.protocol.database import build_table
from alice_server.protocol.run import AliceRun
from alice_server.protocol.variants import overriding
from bob_client.attacks.attack import Attack
from bob_client.protocol.counting import CountingRun, Readings, patterns_of
from bob_client.protocol.decoys import Decoys
from bob_client.protocol.masks import MaskedRun
from bob_client.protocol.noise import draw_strategy
from bob_client.protocol.run import BobRun
from bob_client.protocol.watch import Allowance, Watch, false_alarm_shares
from bob_client.query import Conjunction
from qppda.attacks.alice_attacks import AliceAttack
from qppda.attacks.suspects import Suspects
from qppda.trace.recording import Place, Recording
from qppda.trace.setting import Setting
from qsim_core.errors import CheatingError
from qsim_core.protocol.turns import COPIES, AlicePlay, Step
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Flags
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Registers
from qsim_core.quantum.lanes import Lanes

_USUAL_TEST_PROBABILITY = 0.05  # what Alice declares when her one test is placed for her


@dataclass(frozen=True)
class Played:
    """A finished or aborted run, with the parties as it left them."""

    setting: Setting
    seed: int
    recording: Recording
    alice: AliceRun
    bob: BobRun[Any]
    counting: CountingRun | None  # an honest Bob's plain run
    functions: Sequence[Conjunction]  # his query, then its decoys
    is_steered: bool
    readings: Readings | None
    verdict: str | None

    def words(self) -> list[int]:
        """The row that U_D loads at each address."""
        table, offset = self.alice.table, int(self.alice.offsets[0])
        return [bits.to_int(row) for row in table.rows(np.arange(table.size) ^ offset)]

    def rows_claimed(self) -> list[int]:
        """The distinct rows that a cheating Bob believes he has read."""
        bob = self.bob
        if not isinstance(bob, Attack):
            return []
        if self.verdict is not None:  # The last loop held the test that gave him away.
            bob.readings = [reading for reading in bob.readings if reading.loop < bob.loop]
        return [word for word in dict.fromkeys(bob.rows(0)) if word & bob.shape.real_row]


class _Observed(AliceRun):
    """Tells the recording where in the protocol Alice is. Only `toss` may change what she does."""

    recording: Recording
    tested_loop: int | None = None

    def tested_round(self, step: Step, loop: int) -> AlicePlay[None]:
        self.recording.place = Place(step, loop)
        yield from super().tested_round(step, loop)
        self.recording.place = Place(Step.RESULT if step is Step.FLAG else Step.DIFFUSE, loop)

    def toss(self, loop: int) -> tuple[Lanes, Lanes]:
        if self.tested_loop is None:
            return super().toss(loop)
        none = self.lab.lanes - self.lab.lanes
        return self.lab.lanes if loop == self.tested_loop else none, none

    def challenge(self, lanes: Lanes, loop: int) -> AnyChallenge:
        challenge = super().challenge(lanes, loop)
        self.recording.tests_to_prepare = list(COPIES)
        return challenge

    def judge(
        self, step: Step, loop: int, challenge: AnyChallenge, copies: list[Registers]
    ) -> None:
        self.recording.place = Place(step, loop, is_judging=True)
        super().judge(step, loop, challenge, copies)
        self.recording.place = Place(step, loop)

    def verdict(self, step: Step, loop: int, challenge: AnyChallenge, failed: Flags) -> None:
        told_apart = getattr(challenge, "told_apart", None)
        learnt = {"told_apart": None if told_apart is None else bool(told_apart[0])}
        self.recording.note("Alice", "verdict", (), result=bool(failed[0]), arguments=learnt)
        super().verdict(step, loop, challenge, failed)


def play(setting: Setting, seed: int) -> Played:
    coins, shape, attack = Coins(seed), setting.shape, setting.attack
    table = build_table(setting.dataset, coins.spawn())
    recording = Recording(shape, coins.spawn())

    kind = setting.protocol
    if attack is not None and issubclass(attack, AliceAttack):
        kind = overriding(kind, attack)
    declared = setting.test_probability
    # An Alice who has her own way to place tests keeps it.
    is_steered = declared is None and kind.toss is AliceRun.toss
    declared = _USUAL_TEST_PROBABILITY if declared is None else declared
    observed = overriding(kind, _Observed)
    alice = observed(recording.alice_lab, table, shape.control, declared, coins.spawn())
    alice.recording = recording
    alice.tested_loop = setting.tested_loop if is_steered else None
    if isinstance(alice, AliceAttack):
        alice.suspect(Suspects.of(setting.dataset), setting.hiding)

    bob: BobRun[Any]
    functions: list[Conjunction]
    if attack is not None and issubclass(attack, Attack):
        bob, counting, functions = attack(recording.bob_lab, shape, coins.spawn()), None, []
    else:
        bob, counting, functions = _honest_bob(setting, recording, coins.spawn())
        allowance = Allowance.of(declared, 1, shape.loops + 1, next(false_alarm_shares()))
        bob.on_repeat = Watch(allowance).note

    readings = verdict = None
    try:
        readings = recording.play(recording.following(alice.play()), bob.play())
    except CheatingError as caught:
        verdict, last = str(caught), recording.events[-1]
        if not (last.name == "verdict" and last.result):  # found by some other check than a test
            is_bobs = last.name == "hand-over" and last.party == "Alice"
            recording.note("Bob" if is_bobs else "Alice", "abort", (), result=verdict)
    return Played(
        setting, seed, recording, alice, bob, counting, functions, is_steered, readings, verdict
    )


def _honest_bob(
    setting: Setting, recording: Recording, coins: Coins
) -> tuple[BobRun[Readings], CountingRun, list[Conjunction]]:
    hiding, shape, lab = setting.hiding, setting.shape, recording.bob_lab
    functions = [setting.query, *Decoys(shape.data - 1, coins).of(setting.query, hiding.noise)]
    plain = shape.variant.shape(shape.control - hiding.mask, shape.address, shape.data)
    strategy = draw_strategy(setting.precision, hiding.noise, 1, coins)
    counting = CountingRun(lab, plain, patterns_of([functions], plain), strategy)
    bob = MaskedRun(lab, shape, lambda *_: counting, coins) if hiding.mask else counting
    return bob, counting, functions
