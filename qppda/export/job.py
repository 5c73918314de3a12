"""Plays the parties' own code in a `GateLab`, for a counting run or for one TestBob1."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from alice_server.data import Dataset
from alice_server.protocol.database import build_table
from alice_server.protocol.run import AliceRun
from bob_client.attacks.attack import Attack
from bob_client.attacks.job import find_attack
from bob_client.display import question
from bob_client.formulas.resolver import Resolver
from bob_client.info import Info
from bob_client.protocol.counting import CountingRun, patterns_of
from bob_client.protocol.decoys import Decoys
from bob_client.protocol.noise import draw_strategy
from bob_client.protocol.run import BobRun
from bob_client.query import Catalogue, Conjunction, Query
from bob_client.settings import MAX_NOISE, whole_number
from qppda.export.circuit import MAX_GATES, Circuit, Part
from qppda.export.gate_lab import GateLab, OutcomeUsedError
from qppda.export.gates import lookup_gates
from qppda.export.qasm import as_qasm
from qppda.export.settings import CIRCUITS, DEFAULT_PRECISION, MAX_PRECISION
from qsim_core.errors import InputError, RefusedError
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.turns import COPIES, Step, Turn, expect_registers
from qsim_core.protocol.variants import address_width
from qsim_core.quantum.coins import Coins

_REGISTERS = ("control", "address", "data")
_BOBS_PARTS = {
    Step.PREPARE: Part.PREPARE,
    Step.ORACLE: Part.ORACLE,
    Step.DIFFUSE: Part.DIFFUSE,
    Step.FLAG: Part.FLAG,
    Step.RESULT: Part.READOUT,
}
_TESTED_LOOP = 1  # the first in which an honest Bob acts


def export_circuit(
    dataset: Dataset,
    items: str | Iterable[str] = (),
    *,
    without: str | Iterable[str] = (),
    where: str | None = None,
    precision: int = DEFAULT_PRECISION,
    noise: int = 0,
    seed: int | None = None,
    circuit: str = "count",
    attack: str | type[Attack] | None = None,
    link_error: float = 0.0,
) -> str:
    """One copy of an honest counting run as OpenQASM 3, or one TestBob1 if `circuit` is "test".

    In a test, `attack` takes the honest Bob's place. The text shows the table and the query.
    With a `link_error`, an `id` gate marks each crossing qubit, for a simulator's noise model.
    """
    query = Query(items, without, where=where)
    options: dict[str, Any] = {"noise": noise, "seed": seed, "circuit": circuit, "attack": attack}
    return as_qasm(
        build_circuit(dataset, query, precision=precision, link_error=link_error, **options)
    )


def build_circuit(
    dataset: Dataset,
    query: Query,
    *,
    precision: int = DEFAULT_PRECISION,
    noise: int = 0,
    seed: int | None = None,
    circuit: str = "count",
    attack: str | type[Attack] | None = None,
    link_error: float = 0.0,
) -> Circuit:
    """The circuit behind the text of `export_circuit`."""
    precision = whole_number("precision", precision, 1, MAX_PRECISION)
    noise = whole_number("noise", noise, 0, MAX_NOISE)
    coins = Coins(None if seed is None else whole_number("seed", seed, 0))
    _check_choices(circuit, attack, noise)
    faults = Faults(error=link_error)
    function = _resolve(dataset, query)
    if circuit == "count":
        _check_size(dataset, precision, noise)
    lab = GateLab()
    alice = AliceRun(lab, build_table(dataset, coins.spawn()), precision + noise, 0, coins.spawn())
    alice.faults, lab.circuit.link_error = faults, faults.error
    asked = f"Bob's query, with noise {noise}: {question(query.items, query.without, query.where)}"
    if attack is not None:
        notes = _attacked_test(lab, alice, attack, coins)
    else:
        functions = [function, *Decoys(len(dataset.items), coins).of(function, noise)]
        strategy = draw_strategy(precision, noise, 1, coins)
        bob = CountingRun(lab, alice.shape, patterns_of([functions], alice.shape), strategy)
        write = _count if circuit == "count" else _test
        notes = [*write(lab, alice, bob), asked]
    lab.circuit.notes = [
        *notes,
        *_link_notes(link_error, circuit),
        "Qubit 0 of a register is its lowest. A qubit named work is zero at every hand-over.",
        *(f"Data qubit {place}: {item}" for place, item in enumerate(dataset.items)),
        f"Data qubit {len(dataset.items)} is 1 in a real row, and 0 in padding.",
    ]
    return lab.finished()


def _count(lab: GateLab, alice: AliceRun, bob: CountingRun) -> list[str]:
    """The two copies never meet in a run without tests, so the second goes unwritten."""
    readout = int(bob.strategy.readout[0])
    # With m as the only bits, a simulator's counts are the outcomes themselves.
    lab.outcomes = {"control": ("m", readout), "flag": ("g", 0)}
    alices, bobs = alice.play(), bob.play()
    next(bobs)
    turn = next(alices)
    while True:
        lab.hand_over(turn, turn.registers, to_bob=True)
        lab.part, lab.leaves_out = _BOBS_PARTS[turn.step], turn.copy > 0
        lab.names = ["flag"] if turn.step is Step.FLAG else list(_REGISTERS)
        try:
            answer = bobs.send(turn)
        except StopIteration:
            break
        lab.hand_over(turn, answer, to_bob=False)
        lab.part = Part.LOOKUP
        try:
            turn = alices.send(answer)
        except StopIteration as last:
            turn = last.value
    return [
        "One copy of a counting run, from Quantum Privacy-Preserving Data Analytics "
        "(arXiv:1702.04420).",
        "The outcome is m, with m[0] its lowest bit. It estimates the count as "
        f"{alice.table.size} * cos(pi * m / {1 << readout.bit_count()})^2.",
        "The gates spell out Alice's table and Bob's query.",
    ]


def _test(lab: GateLab, alice: AliceRun, bob: BobRun[Any]) -> list[str]:
    challenge = alice.challenge(lab.lanes, _TESTED_LOOP)
    lab.part = Part.TEST
    lab.names = [f"{name}_{copy + 1}" for copy in COPIES for name in _REGISTERS]
    prepared, returned = [challenge.prepare() for _ in COPIES], []
    lab.part = Part.ATTACK if isinstance(bob, Attack) else Part.ORACLE
    for copy, name in zip(COPIES, "vw", strict=True):
        turn = Turn(Step.ORACLE, _TESTED_LOOP, copy, prepared[copy])
        lab.hand_over(turn, turn.registers, to_bob=True)
        answer = expect_registers(bob.oracle(turn), alice.shape, lab.lanes)
        lab.hand_over(turn, answer, to_bob=False)
        for register, bits in zip(answer[1:], (name, f"{name}_data"), strict=True):
            lab.outcomes[lab.name_of(register)] = bits, (1 << register.width) - 1
        returned.append(answer)
    lab.part = Part.TEST
    challenge.judge(Step.ORACLE, *returned)
    return [
        "One TestBob1, from Quantum Privacy-Preserving Data Analytics (arXiv:1702.04420).",
        "Bob passes if v equals w, v is 0 or 1, and v_data and w_data are 0. Otherwise he fails.",
    ]


def _attacked_test(
    lab: GateLab, alice: AliceRun, attack: str | type[Attack], coins: Coins
) -> list[str]:
    kind = find_attack(attack)
    name = attack if isinstance(attack, str) else kind.__name__
    try:
        notes = _test(lab, alice, kind(lab, alice.shape, coins))
    except OutcomeUsedError:
        raise InputError(
            f"{name} acts on what it has measured, and an exported circuit makes no decision in "
            "mid-circuit; choose an attack such as measure-data, copy-data or parity, "
            "or run this one with `qppda attack`"
        ) from None
    return [*notes, f"Bob plays the attack {name} in place of a query. {kind.summary}"]


def _link_notes(link_error: float, circuit: str) -> Iterator[str]:
    if link_error:
        yield (
            "Each id gate marks a qubit on the link. Have your simulator apply X, Y or Z there, "
            f"each with a third of the chance {link_error:g}. The file itself holds no error."
        )
        if circuit == "count":
            yield "Unlike in the paper, Alice resets the data wherever U_D should have cleared it."


def _check_choices(circuit: str, attack: object, noise: int) -> None:
    if circuit not in CIRCUITS:
        raise InputError(f"there is no circuit {circuit!r}; choose {' or '.join(CIRCUITS)}")
    if attack is not None and circuit != "test":
        raise InputError("an exported counting run is honest; add --circuit test to --attack")
    if attack is not None and noise:
        raise InputError("--noise hides an honest Bob's query; leave it out with --attack")


def _resolve(dataset: Dataset, query: Query) -> Conjunction:
    info = Info(
        rows=dataset.rows,
        items=dataset.items,
        columns=dataset.columns,
        test_probability=0,
        max_precision=MAX_PRECISION,
        max_lanes=1,
        data_id="",
    )
    return Resolver(info, Catalogue(dataset.items)).resolve_all([query])[0]


def _check_size(dataset: Dataset, precision: int, noise: int) -> None:
    """By the look-ups, which are nearly all of a large circuit. The lab counts the rest."""
    ones = dataset.rows + sum(map(len, dataset.members))
    one_lookup = lookup_gates(address_width(dataset.rows), ones)
    needed = {t: 2 * ((1 << (t + noise)) + 1) * one_lookup for t in range(1, precision + 1)}
    if needed[precision] > MAX_GATES:
        fitting = [t for t, gates in needed.items() if gates <= MAX_GATES]
        advice = f"--precision {fitting[-1]} or less, or " if fitting else ""
        raise RefusedError(
            f"the look-ups alone would take {needed[precision]:,} gates, and the limit is "
            f"{MAX_GATES:,}; use {advice}fewer than these {dataset.rows:,} rows"
        )
