"""`qppda trace`: checks what was asked for, plays it, and says what was arranged for the reader."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from alice_server.data import Dataset
from alice_server.protocol.run import AliceRun, checked_test_probability
from bob_client.attacks.attack import Attack
from bob_client.attacks.job import why_no_move
from bob_client.query import Catalogue, Conjunction, Query
from bob_client.settings import Hiding, whole_number
from qppda.attacks.alice_attacks import AliceAttack
from qppda.attacks.loading import find_any_attack, find_protocol
from qppda.attacks.trials import refuse_defences
from qppda.trace.playing import Played, play
from qppda.trace.sentences import listed
from qppda.trace.setting import FOUR_ROWS, FOUR_ROWS_QUERY, Setting
from qppda.trace.steps import Trace, trace_of
from qsim_core.errors import InputError

_SEEDS = 12  # tried, when none is given


def trace_run(
    dataset: Dataset | None = None,
    items: Sequence[str] = (),
    *,
    without: Sequence[str] = (),
    attack: str | None = None,
    protocol: str | type[AliceRun] = "paper",
    noise: int = 0,
    mask: bool = False,
    precision: int = 2,
    test_probability: float | None = None,
    seed: int | None = None,
) -> Trace:
    """Record one run. With no seed, it is the first run in which a test has something to show."""
    if dataset is None:
        dataset, usual = Dataset.from_baskets(FOUR_ROWS), FOUR_ROWS_QUERY
    else:
        usual = dataset.items[0]
    honest, kind = find_protocol(protocol), None if attack is None else find_any_attack(attack)
    if kind is not None and issubclass(kind, Attack):
        refuse_defences(str(attack), noise or None, mask, 0.0)
        if reason := why_no_move(kind, honest.variant):
            raise InputError(f"{attack} has no move in this protocol: {reason}")
    if test_probability is not None:
        checked_test_probability(test_probability)
    setting = Setting(
        dataset,
        _query(dataset, items if items or without else [usual], without),
        honest,
        kind,
        attack,
        Hiding.chosen(noise, mask, honest.variant),
        whole_number("precision", precision, 1),
        test_probability,
    )
    if seed is not None:
        played, notes = play(setting, whole_number("seed", seed, 0)), []
    else:
        played, note = _first_telling(setting)
        notes = [note]
    return trace_of(played, [*_notes(played), *notes])


def _query(dataset: Dataset, items: Sequence[str], without: Sequence[str]) -> Conjunction:
    catalogue = Catalogue(dataset.items)
    for name in (*items, *without):
        if catalogue.find(name) is None:
            hint = catalogue.suggestion(name) or f"its items include {listed(dataset.items[:8])}"
            raise InputError(f"the table has no item {name!r}; {hint}")
    return catalogue.resolve(Query(items, without))


def _first_telling(setting: Setting) -> tuple[Played, str]:
    """The run to show, and a note that owns up to the choice."""
    if setting.attack is not None and not setting.bob_cheats:
        return play(setting, 0), "This is seed 0; --seed plays others."
    first = None
    # The seeds of a long run take long, and each is as good to look at as the next.
    seeds = max(2, min(_SEEDS, _SEEDS * 8 // setting.shape.loops))
    for seed in range(seeds):
        played = play(setting, seed)
        first = first or played
        if played.verdict is not None:
            return played, (
                f"Seed {seed} is shown because it is the first in which the cheat is caught. "
                "A test can also miss; --seed plays other runs."
            )
        if not setting.attack and any(
            e.arguments.get("told_apart") for e in played.recording.events
        ):
            return played, (
                f"Seed {seed} is shown because it is the first in which Bob changes a sign in the "
                "test; --seed plays other runs."
            )
    assert first is not None
    if setting.attack is None:
        return first, "This is seed 0; --seed plays others."
    return first, f"This is seed 0. Alice caught him with none of the seeds 0 to {seeds - 1}."


def _notes(played: Played) -> Iterator[str]:
    setting = played.setting
    if setting.attack is not None and (summary := getattr(setting.attack, "summary", "")):
        yield f"{'Bob' if setting.bob_cheats else 'Alice'} cheats. {summary}"
    if played.is_steered:
        yield (
            f"So that there is a test to see, Alice is made to test once, in loop "
            f"{setting.tested_loop}. A real Alice tests at random; --test-probability lets her."
        )
    elif setting.test_probability is None and not any(
        event.name == "verdict" for event in played.recording.events
    ):
        yield (
            "This Alice places her own tests, and none is judged in this run; "
            "try another --seed or --test-probability."
        )
    if played.counting is not None and setting.hiding.noise:
        readout, qubits = int(played.counting.strategy.readout[0]), played.counting.shape.control
        confusing = [str(qubit) for qubit in range(qubits) if not readout >> qubit & 1]
        decoys = listed(f"({setting.spell(decoy)})" for decoy in played.functions[1:])
        s = "s" * (len(confusing) > 1)
        yield (
            f"Bob's noise: the loops of control qubit{s} {listed(confusing)} cancel out, and he "
            f"may use the decoy{s} {decoys}."
        )
    if isinstance(played.alice, AliceAttack):
        items = dict(enumerate(setting.dataset.items))
        guess = " and ".join(items.get(item, "?") for item in played.alice.guess(0))
        yield f"After this run, Alice's guess at the query is ({guess or 'no item'})."
