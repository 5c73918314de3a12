"""Labs that pass every operation on to the simulator, and note it with the state that it left."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

from qppda.attacks.simulation import Simulation
from qppda.trace.states import State, Tag
from qsim_core.protocol.turns import COPIES, AlicePlay, Step, Turn
from qsim_core.protocol.variants import Shape
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Qubit, Register, Registers
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.holdings import Holdings
from qsim_core.sim.simulator import Simulator

MEASUREMENTS = frozenset({"measure", "ask", "swap_test"})
_ROLES = ("control", "address", "data")
_SUBSCRIPTS = "₁₂"  # by copy

Method = TypeVar("Method", bound=Callable[..., Any])


class Place(NamedTuple):
    """Where in the protocol the parties are."""

    step: Step = Step.PREPARE
    loop: int | None = None
    is_judging: bool = False


@dataclass(frozen=True)
class Event:
    """One call on a lab, a hand-over, or a verdict. `name` is the method's."""

    party: str
    name: str
    place: Place
    turn: Turn | None  # Alice's latest
    tags: tuple[Tag, ...]
    holders: dict[str, str]
    state: State
    before: State | None = None  # of a measurement, a Fourier transform or a reflection
    control: str | None = None  # the control qubit, in words
    arguments: dict[str, Any] = field(default_factory=dict)
    result: Any = None


class Recording(Simulation):
    """One run in memory. `events` is all that the parties did in it."""

    def __init__(self, shape: Shape, coins: Coins) -> None:
        super().__init__(1, coins)
        self.shape = shape
        self.events: list[Event] = []
        self.place = Place()
        self.turn: Turn | None = None
        self.tags: dict[Register, Tag] = {}
        self.tests_to_prepare: list[int] = []  # the copies that Alice's next registers are for
        self._copies_to_prepare = list(COPIES)
        self._copies_to_gather = [] if shape.variant.hands_over_address else list(COPIES)
        self._order: list[Tag] = []
        self.alice_lab = RecordingLab("Alice", self, coins.spawn())
        self.bob_lab = RecordingLab("Bob", self, coins.spawn())

    def following(self, alice: AlicePlay[Turn]) -> AlicePlay[Turn]:
        """The same play, with each turn noted before it is handed over."""
        self.turn = next(alice)
        while True:
            answer = yield self.turn
            try:
                self.turn = alice.send(answer)
            except StopIteration as last:
                self.turn = cast("Turn", last.value)
                return self.turn

    def state_of(self, wanted: Sequence[Tag]) -> State:
        held = {**self.alice_lab.held, **self.bob_lab.held}
        slot_of = {self.tags[register]: pieces[0][0] for register, pieces in held.items()}
        slots = {tag: slot_of[tag] for tag in self._order if tag in slot_of}
        return State.around(self.world, slots, [tag for tag in wanted if tag in slots])

    def note(self, party: str, name: str, tags: Sequence[Tag], **details: Any) -> None:
        # A compact form may measure what no party can see, which a reader of the state would see.
        for factor in self.world.factors.values():
            factor.form = SparseForm.of(factor.form)
        labs = {"Alice": self.alice_lab, "Bob": self.bob_lab}
        holder = {self.tags[register]: who for who, lab in labs.items() for register in lab.held}
        holders = {tag.name: holder[tag] for tag in self._order if tag in holder}
        state = self.state_of(tags)
        self.events.append(
            Event(party, name, self.place, self.turn, tuple(tags), holders, state, **details)
        )

    def name_new(self, party: str, registers: Registers) -> None:
        """A lab is not told what registers are for, so go by their widths and the moment."""
        widths = tuple(register.width for register in registers)
        roles, copy, is_test = self._purpose(party, widths)
        held = [*self.alice_lab.held, *self.bob_lab.held]
        taken = {self.tags[register].name for register in held if register in self.tags}
        # Single control qubits are listed highest first, as the digits of a register are.
        controls = roles.count("control") if roles[0] == "control" else 0
        for place in (*reversed(range(controls)), *range(controls, len(roles))):
            register, role = registers[place], roles[place]
            is_probe = party == "Alice" and copy is None and role != "ancilla"
            name = f"{'test ' * is_test}{'probe ' * is_probe}{role}" + (
                "" if copy is None else _SUBSCRIPTS[copy]
            )
            if role == "control" and party == "Alice" and copy is not None and not is_test:
                name += f"[{place}]"
            while name in taken:
                name += "'"
            taken.add(name)
            # Whatever is as wide as a row is likely to hold one.
            kind = "data" if role == "ancilla" and register.width == self.shape.data else role
            self.tags[register] = tag = Tag(name, kind, register.width, copy, is_test)
            self._order = [*(other for other in self._order if other.name != name), tag]

    def _purpose(self, party: str, widths: tuple[int, ...]) -> tuple[list[str], int | None, bool]:
        shape, turn = self.shape, self.turn
        roles = list(_ROLES) if widths == tuple(shape) else ["ancilla"] * len(widths)
        if party == "Alice":
            if self.tests_to_prepare:
                if widths == (1, 1, shape.data) and not shape.variant.hands_over_address:
                    roles = ["kept", "control", "data"]
                return roles, self.tests_to_prepare.pop(0), True
            is_copy = widths == (*[1] * shape.control, shape.address, shape.data)
            if is_copy and turn is None and self._copies_to_prepare:
                roles = [*["control"] * shape.control, "address", "data"]
                return roles, self._copies_to_prepare.pop(0), False
            return roles, None, False
        assert turn is not None
        is_test = any(self.tags[register].is_test for register in turn.registers)
        if turn.step is Step.FLAG and widths == (1,):
            return ["flag"], turn.copy, is_test
        if turn.step is Step.RESULT and widths == (shape.control,) and self._copies_to_gather:
            return ["control"], self._copies_to_gather.pop(0), False
        return (roles, turn.copy, is_test) if roles[0] == "control" else (roles, None, False)


class RecordingLab(Simulator):
    """One party's simulator, with every operation of `Lab` recorded."""

    def __init__(self, party: str, recording: Recording, coins: Coins) -> None:
        super().__init__(recording.world, coins)
        self.party = party
        self.recording = recording
        self.is_busy = False  # An operation may be made of others, which are not steps.

    def pass_to(self, other: Holdings, registers: Sequence[Register]) -> Registers:
        arrived, tags = super().pass_to(other, registers), self.recording.tags
        tags.update({new: tags[old] for old, new in zip(registers, arrived, strict=True)})
        if other is not self and arrived:
            self.recording.note(self.party, "hand-over", [tags[one] for one in arrived])
        return arrived


def _recorded(method: Method) -> Method:
    name, signature = method.__name__, inspect.signature(method)

    @wraps(method)
    def record(lab: RecordingLab, *given: Any, **named: Any) -> Any:
        if lab.is_busy:
            return method(lab, *given, **named)
        recording = lab.recording
        arguments = dict(signature.bind(lab, *given, **named).arguments)
        control = arguments.pop("control", None)
        used = [recording.tags[r] for r in _registers([*arguments.values()]) if r in lab.held]
        is_apart = not recording.place.is_judging and {tag.copy for tag in used} == {*COPIES}
        is_apart &= len(used) == len(given)
        if name == "measure" and is_apart:  # The two copies side by side would square the terms.
            return [lab.measure(register)[0] for register in given]
        before = recording.state_of(used) if name in (*MEASUREMENTS, "fourier", "reflect") else None
        lab.is_busy = True
        try:
            result = method(lab, *given, **named)
        finally:
            lab.is_busy = False
        if name in ("allocate", "prepare_pair"):
            recording.name_new(lab.party, result)
            used = [recording.tags[register] for register in result]
        if control is not None:
            tag = recording.tags[control.register]
            control = tag.name if tag.width == 1 else f"qubit {control.position} of {tag.name}"
        details = {"before": before, "control": control, "arguments": arguments, "result": result}
        recording.note(lab.party, name, used, **details)
        return result

    return cast("Method", record)


def _registers(value: object) -> Iterator[Register]:
    if isinstance(value, Register):
        yield value
    elif isinstance(value, Qubit | list | tuple):
        for part in value:
            yield from _registers(part)


# Taken from `Lab`, so that a new operation cannot go unrecorded. In one lane, `split` and `join`
# only trade handles, through `pass_to`.
OPERATIONS = frozenset(n for n in vars(Lab) if not n.startswith("_")) - {"split", "join"}
for _name in OPERATIONS:
    setattr(RecordingLab, _name, _recorded(getattr(Simulator, _name)))
