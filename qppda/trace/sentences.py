"""One plain sentence for each step, from what the labs recorded."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import isclose

from alice_server.protocol.run import TEST_NAMES
from qppda.trace.playing import Played
from qppda.trace.recording import Event
from qppda.trace.states import Tag, label, word_label
from qsim_core.protocol.turns import Step
from qsim_core.quantum import bits

Told = tuple[str, str]  # the operation's short name, and the sentence

_GATE_NAMES = {"hadamard": "H", "x": "X", "z": "Z", "swap": "a swap", "exchange": "a swap"}
GATES = frozenset({*_GATE_NAMES, "allocate", "discard", "prepare_pair", "undo_pair"})
_OTHERS = {"rotate": "a rotation", "shift": "a step of the walk"}


def listed(words: Iterable[str]) -> str:
    *first, last = dict.fromkeys(words)
    return f"{', '.join(first)} and {last}" if first else last


def _names(tags: Iterable[Tag]) -> str:
    return listed(tag.name for tag in tags)


def _copy(tag: Tag) -> str:
    return tag.name if tag.copy is None else f"{'test ' * tag.is_test}copy {tag.copy + 1}"


def _where(event: Event) -> str:
    return f"Where {event.control} is 1, " if event.control else ""


def _extremes(odds: Mapping[int, float]) -> tuple[float, float]:
    return min(odds.values()), max(odds.values())


class Narrator:
    """Puts a run's steps into words. A step is one event, or several gates in a row."""

    def __init__(self, played: Played) -> None:
        self._played = played
        self._setting = played.setting
        self._items = played.setting.dataset.items

    def tell(self, events: Sequence[Event], previous: Event | None) -> Told:
        event = events[-1]
        if event.name == "hand-over":
            return "hand-over", self._hand_over(event, previous)
        if event.name in GATES:
            return self._gates(events)
        if event.name in _OTHERS:
            action = f"{event.party} applies {_OTHERS[event.name]} to {_names(event.tags)}."
            return event.name, _where(event) + action
        told: Told = getattr(self, f"_{event.name}")(event)
        return told

    def _hand_over(self, event: Event, previous: Event | None) -> str:
        tag, turn = event.tags[0], event.turn
        assert turn is not None
        what = _names(event.tags) if tag.copy is None else _copy(tag)
        if event.party == "Bob":
            if turn.step is Step.PREPARE:
                return f"Bob hands {what} to Alice."
            if previous is None or previous.name != "hand-over":
                return f"Bob hands {what} back."
            return f"Bob hands {what} back untouched{self._why_idle(event)}."
        if turn.step is Step.RESULT:
            return f"Alice hands Bob {what} to read out."
        if turn.step is Step.DIFFUSE:
            return f"Alice hands Bob {what} with no row in it, for the reflection G."
        if not self._setting.shape.variant.hands_over_address:
            what = f"only {_names(event.tags)}"
        opening = 'Alice says "Repeat" and hands' if turn.repeat else "Alice hands"
        if tag.is_test:
            return f"{opening} Bob {what} in place of her rows, without saying that it is a test."
        if tag.copy is None:
            return f"{opening} Bob {what}, a state of her own making, in place of her rows."
        return f"{opening} Bob {what}, for him to apply his function."

    def _why_idle(self, event: Event) -> str:
        if self._setting.bob_cheats or event.place.loop is None:
            return ""
        if not self._setting.hiding.mask:
            return ", since no qubit controls loop 0" if event.place.loop == 0 else ""
        if event.place.loop < self._setting.tested_loop:
            return ", since no qubit controls the first pair of loops"
        return ", since with masks G waits for the second loop of a pair"

    def _gates(self, events: Sequence[Event]) -> Told:
        event, kinds = events[-1], {one.name for one in events}
        party, tags = event.party, [tag for one in events for tag in one.tags]
        made = [t for one in events if one.name in ("allocate", "prepare_pair") for t in one.tags]
        if event.place.is_judging:
            if made:
                return "set aside", f"Alice moves an address qubit to {_names(made)}, unmeasured."
            return "undo test", f"Alice runs the preparation of {_copy(tags[0])} backwards."
        if kinds == {"undo_pair"}:
            return "undo", f"{party} runs the preparation of {_names(tags)} backwards."
        if party == "Alice" and made and made[0].is_test:
            return "prepare test", self._test_state(event, made[-1])
        if party == "Alice" and made and made[0].copy is None:
            return "prepare probe", f"Alice prepares {_names(made)} in a state of her own choice."
        if made and made[-1].role == "data" and made[0].role == "control":
            return "prepare", self._fresh_copy(events, made[0])
        if party == "Bob" and kinds == {"z"} and self._setting.hiding.mask:
            is_second = (event.place.loop or 0) % 2
            return "mask", (
                f"Bob applies the same mask to {tags[0].name} again, which cancels it on real rows."
                if is_second
                else f"Bob masks {tags[0].name} with Z gates on a secret random set of its qubits."
            )
        if "exchange" in kinds and made and made[0].role == "control":
            return "gather", "Bob gathers the single control qubits into one register."
        if kinds == {"allocate"}:
            return "allocate", f"{party} adds {_names(made)}, in the state 0."
        if kinds <= {"discard", "allocate"}:
            gone = [tag for one in events if one.name == "discard" for tag in one.tags]
            return "discard", f"{party} throws away {_names(gone)}."
        gates = listed(_GATE_NAMES.get(k.name, "gates") for k in events if k.name != "allocate")
        if made:
            return "prepare", f"{party} prepares {_names(made)} in a chosen state."
        return gates, f"{party} applies {gates} to {_names(tags)}."

    def _test_state(self, event: Event, data: Tag) -> str:
        if data.copy:
            return "Alice prepares test copy 2 in the very same state."
        words = listed(label(data, word, self._items) for word in event.state.odds(data))
        if self._setting.shape.variant.hands_over_address:
            held = f"the random words {words} in superposition, entangled with the address"
        else:
            held = f"{words} from her table in superposition, entangled with a qubit that she keeps"
        return f"Alice prepares a test, whose data holds {held}."

    def _fresh_copy(self, events: Sequence[Event], tag: Tag) -> str:
        party, state = events[-1].party, events[-1].state
        if any(one.name == "discard" for one in events):
            opening = f"{party} throws away what he was handed, and makes a new {_copy(tag)}"
        else:
            opening = f"{party} prepares {_copy(tag)}"
        if tag.copy is None or tag.is_test or any(one.name == "prepare_pair" for one in events):
            return f"{opening}, in a state chosen to cheat."
        addresses = state.odds(next(one for one in state.tags if one.role == "address"))
        if len(addresses) == 1:
            return f"{opening}, aimed at address {min(addresses)} alone."
        if any(one.name not in ("allocate", "hadamard", "discard") for one in events):
            return f"{opening}, in a state chosen to cheat."
        return f"{opening}: control and address in an even superposition, and the data blank."

    def _lookup(self, event: Event) -> Told:
        data = event.tags[-1]
        if set(event.state.odds(data)) == {0}:
            return "U_D", f"Alice applies U_D to {_copy(data)} and the data is blank" + (
                " again, since a row XORed in twice cancels."
                if event.place.step in (Step.DIFFUSE, Step.RESULT)
                else ", since the address names only padding."
            )
        if event.place.step in (Step.DIFFUSE, Step.RESULT):
            return "U_D", f"Alice applies U_D to {_copy(data)} again, but the data is not cleared."
        return "U_D", f"Alice applies U_D to {_copy(data)}, which loads the row at each address."

    def _function(self, event: Event) -> str | None:
        """An honest Bob's function in words; None for h."""
        predicate, functions = event.arguments["predicate"], self._played.functions
        pick, is_negated = int(predicate.picks[0]), bool(predicate.negated[0])
        if pick < 0:
            return "holds anything at all" if is_negated else None
        name = f"his {'decoy' if pick else 'query'} ({self._setting.spell(functions[pick])})"
        return f"{'does not match' if is_negated else 'matches'} {name}"

    def _flip_phase(self, event: Event) -> Told:
        names = _names(event.tags)
        if event.party == "Alice" or self._played.counting is None:
            action = f"{event.party} flips the sign of some values of {names}."
            return "U_f", _where(event) + action
        if (function := self._function(event)) is None:
            return (
                "U_h",
                f"As noise, Bob applies h to {names}: it matches nothing, so nothing changes.",
            )
        name = "U_decoy" if event.arguments["predicate"].picks[0] > 0 else "U_f"
        return name, f"{_where(event)}Bob flips the sign if {names} {function}."

    def _flag(self, event: Event) -> Told:
        *read, target = event.tags
        asked = "his query" if self._played.counting else "a function"
        return (
            "U'_f",
            f"{event.party} writes into {target.name} whether {_names(read)} matches {asked}.",
        )

    def _reflect(self, event: Event) -> Told:
        assert event.before is not None
        # A cheat may have fixed the control qubit, and then G can be idle for that reason.
        is_idle = self._setting.attack is None and event.before.is_like(event.state)
        why = "; here the signs cancel and that mean is 0" if is_idle else ""
        return "G", (
            f"{_where(event)}{event.party} applies the reflection G to {_names(event.tags)}, "
            f"which subtracts twice the mean from each amplitude{why}."
        )

    def _xor(self, event: Event) -> Told:
        source, target = event.tags
        return "XOR", f"{event.party} XORs {source.name} into {target.name}, without looking."

    def _fourier(self, event: Event) -> Told:
        part = "the read-out qubits of " if self._setting.hiding.qubits else ""
        return "Fourier", (
            f"{event.party} applies the Fourier transform to {part}{_names(event.tags)}, "
            "which turns the angle of one loop into a number."
        )

    def _measure(self, event: Event) -> Told:
        values = [bits.to_int(words[0]) for words in event.result]
        seen = [label(tag, v, self._items) for tag, v in zip(event.tags, values, strict=True)]
        if len(seen) > 2:
            found = ", ".join(f"{tag.name} = {v}" for tag, v in zip(event.tags, seen, strict=True))
            return "measure", f"{event.party} measures, and finds {found}."
        reading = f"{event.party} measures {_names(event.tags)} and finds {' and '.join(seen)}"
        return "measure", reading + self._effect(event)

    def _ask(self, event: Event) -> Told:
        answer = "yes" if event.result[0] else "no"
        reading = f"{event.party} measures one yes-or-no question about {_names(event.tags)}"
        return "ask", f"{reading} and gets {answer}{self._effect(event)}"

    def _effect(self, event: Event) -> str:
        assert event.before is not None
        before, after = len(event.before.amplitudes), len(event.state.amplitudes)
        if event.before.is_like(event.state):
            return ", which was certain, so nothing is disturbed."
        tested = [tag for tag in event.state.tags if tag.is_test and tag.role == "data"]
        if event.party == "Alice" or not tested:
            return ", and the state collapses to the terms that agree with that."
        if all(len(event.state.odds(tag)) > 1 for tag in tested):
            if any(not isclose(*_extremes(event.state.odds(tag))) for tag in tested):
                return ", which tilts the test state towards one of its words."
            return (
                ", which does not say which word a test copy holds, so both words stay in "
                "superposition."
            )
        narrowest = min(map(event.state.odds, tested), key=len)
        kept = word_label(min(narrowest), self._items)
        return (
            f", so the test state collapses from {before} terms to {after}, with only {kept} left."
        )

    def _swap_test(self, event: Event) -> Told:
        finding = "shows that they differ" if event.result[0] else "finds no difference"
        return (
            "swap test",
            f"{event.party} compares the two copies by a swap test, which {finding}.",
        )

    def _verdict(self, event: Event) -> Told:
        name = TEST_NAMES[event.place.step]
        if event.result and self._setting.attack and not self._setting.bob_cheats:
            return name, f"{name} fails, but Bob is honest: her own attack disturbed it."
        if event.result:
            ending = (
                "so she has caught Bob and aborts the run"
                if self._played.verdict
                else "yet she goes on"
            )
            return (
                name,
                f"{name} fails: an honest Bob could not have caused that reading, {ending}.",
            )
        if event.place.step is Step.FLAG:
            return name, f"{name} passes: the copies are alike, and all that she measured is 0."
        first = "lowest address" if self._setting.shape.variant.hands_over_address else "kept"
        sentence = f"{name} passes: the copies agree in their {first} qubit, and the rest is 0"
        if self._setting.bob_cheats:
            return name, f"{sentence}, so Alice notices nothing."
        if (told_apart := event.arguments["told_apart"]) is None:
            return name, f"{sentence}."
        signs = "different signs" if told_apart else "the same sign"
        return name, f"{sentence}; that qubit also tells her that Bob gave her two words {signs}."

    def _abort(self, event: Event) -> Told:
        return "abort", f'{event.party} stops, with the words "{event.result}".'

    def ending(self, counts: Sequence[float]) -> str:
        """The last step's sentence, given each copy's sample."""
        played, setting = self._played, self._setting
        if setting.bob_cheats:
            caught = "is caught" if played.verdict else "ends the run uncaught"
            return f"Bob {caught}, and believes that he has read {self._loot()}."
        if played.readings is None:
            return "The run is aborted, so Bob has no count."
        outcomes = " and ".join(map(str, played.readings.outcomes[0].tolist()))
        samples = " and ".join(f"{count:.3g}" for count in counts)
        formula = f"{1 << setting.shape.address} cos²(πm/{1 << setting.precision})"
        true_count = setting.dataset.count(*setting.names(setting.query))
        return (
            f"Bob puts his outcomes m = {outcomes} into {formula}, and gets {samples} "
            f"matching rows; the true count is {true_count}."
        )

    def _loot(self) -> str:
        words, table = self._played.rows_claimed(), self._played.words()
        if not words:
            return "no row"
        rows = listed(word_label(word, self._items) for word in words)
        wrong = [word_label(word, self._items) for word in words if word not in table]
        return f"{rows}; " + (f"he is wrong about {listed(wrong)}" if wrong else "he is right")
