"""What the paper claims, beside what was observed. Nothing here runs the protocol."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TypeVar

from qppda.reproduce import setting
from qppda.reproduce.measure_counting import THEOREM_CHANCE
from qppda.reproduce.observations import REFUSED, Mean, Results, Share
from qppda.reproduce.plan import ADAPTIVE, NOISES, RANKS, ROW_ATTACKS, TRAP_RATE, hiding_name
from qppda.reproduce.setting import SMALL_ROWS, Scale
from qppda.reproduce.setting import TEST_PROBABILITY as P
from qppda.reproduce.verdicts import Arithmetic, Claim

Kind = TypeVar("Kind")

_MARGIN = 0.03
_HARDLY = 0.1  # Our reading of the paper's words, where it gives no number.
_LIKELY = 0.5
_TINY_BASES = setting.TINY_ADDRESS_QUBITS * (2**setting.TINY_DATA_QUBITS - 1)


def most_rounds(test_probability: float) -> float:
    return 2 / test_probability - 1


def most_rows(test_probability: float) -> float:
    """A round shows one row in each copy."""
    return 2 * most_rounds(test_probability)


def arithmetic_of(results: Results, scale: Scale) -> list[Arithmetic]:
    """Alice judges a round's tests at its end, and by then a cheat has read every lane."""
    return [
        Arithmetic(
            f"batch-rounds-{lanes}",
            f"Rounds read over all of {lanes} lanes: {lanes} times rounds-{lanes}",
            rounds.value * lanes,
        )
        for lanes in scale.lanes
        if lanes > 1 and isinstance(rounds := results[f"rounds lanes={lanes}"].get("rounds"), Mean)
    ]


class Paper:
    """The claims, with one method for each group. One with no `source` takes its group's."""

    def __init__(self, results: Results, scale: Scale) -> None:
        self._results, self._scale, self._loops = results, scale, 1 << scale.precision

    def accuracy(self) -> Iterator[Claim]:
        def likely(key: str, statement: str, measurement: str, figure: str) -> Claim:
            text = f"{statement} (s = {self._results[measurement].get('support', math.nan):.3g})"
            observed = self._share(measurement, figure)
            source = f"Section 6, {'Corollary' if 'corollary' in figure else 'Theorem'} 1"
            return Claim(key, text, "8/π²", observed, THEOREM_CHANCE, margin=_MARGIN, source=source)

        names = {name: f"accuracy {name} t={self._scale.precision}" for name in RANKS}
        for name, measurement in names.items():
            text = f"Theorem 1: a sample for a {name} item is within 2π√s/T + π²/T²"
            yield likely(f"theorem-1-{name}", text, measurement, "within_bound")
        text = "Theorem 1 with the read-out as printed: sin² if g = 1, cos² if g = 0"
        yield likely("theorem-1-as-printed", text, names["common"], "within_bound_as_printed")
        for key, case, measurement in (
            ("common", "for a common item", names["common"]),
            ("rare", "for a rare item", names["rare"]),
            ("noise", "with a confusing qubit", "accuracy with noise"),
        ):
            text = f"Corollary: the error is under 7% of max(s, {setting.MIN_SUPPORT}) {case}"
            yield likely(f"corollary-{key}", text, measurement, "within_corollary")

    def detection(self) -> Iterator[Claim]:
        nearly_always = "1 - 1/N", 1 - 1 / SMALL_ROWS, 1.0
        for attack, kind, source, (paper, least, most) in (
            ("read-address", "Attack 1", "7.2, Lemma 1", nearly_always),
            ("measure-all", "Attack 2", "7.2, Lemma 3", nearly_always),
            ("measure-data", "Attack 2", "7.2, Lemma 3", ("1/2", 0.5, 1.0)),
            ("copy-all", "Attack 3", "7.2, Lemma 4", nearly_always),
            ("copy-data", "Attack 3", "7.2, Lemma 4", ("1/2", 0.5, 0.5)),
            *((attack, "Any reading", "7.6, Case 3", ("1/2", 0.5, 1.0)) for attack in ADAPTIVE),
        ):
            failed = self._share(f"detection {attack}", "tests_failed")
            text = f"{kind}: a test catches {attack}"
            where = f"Section {source}"
            yield Claim(f"detection-{attack}", text, paper, failed, least, most, _MARGIN, where)

    def states(self) -> Iterator[Claim]:
        text = "Each basis is orthogonal: one of its states passes for another"
        mistaken = self._share("bases", "mistaken")
        yield Claim(
            "bases-orthogonal",
            text,
            "never",
            mistaken,
            most=0,
            margin=0.002,
            source="Section 7.3, Lemma 6",
        )
        text = "Bob measures in a random basis, and his best guess names the test state"
        found, paper = self._share("bases", "identified"), "1 / n(2^k - 1)"
        yield Claim(
            "bases-identified",
            text,
            paper,
            found,
            most=1 / _TINY_BASES,
            margin=_MARGIN,
            source="Section 7.3, Lemma 7",
        )
        text = "Recovery: Bob measures, resends a guessed test state, and passes"
        passed = self._share("detection resend", "tests_failed").complement()
        most = 1 / 4 + 3 / (4 * _TINY_BASES)
        yield Claim(
            "recovery",
            text,
            "1/4 + 3 / 4n(2^k - 1)",
            passed,
            most=most,
            margin=_MARGIN,
            source="Section 7.3, Theorem 3",
        )

    def rounds(self) -> Iterator[Claim]:
        for lanes in self._scale.lanes:
            where = "a lone run" if lanes == 1 else f"each run of a batch of {lanes}"
            text = f"Rounds that measure-data reads in {where} until Alice aborts"
            rounds = self._mean(f"rounds lanes={lanes}", "rounds")
            yield Claim(f"rounds-{lanes}", text, "2/p - 1", rounds, most=most_rounds(P))

    def rows(self) -> Iterator[Claim]:
        text = f"An honest Bob who then measures the data he is left with, on {SMALL_ROWS} rows"
        rows = self._mean("rows semi-honest", "rows")
        yield Claim("rows-semi-honest", text, "none", rows, most=0)
        for attack in ROW_ATTACKS:
            name, paper = f"rows {attack} p={P}", "O(1/p), read as 2(2/p - 1)"
            rows, text = self._mean(name, "rows"), f"{attack}, with tests"
            if self._figure(name, "table_rows", 0) <= most_rows(P):
                rows, text = Mean(0, 0, 0), f"{text} (needs a table with more rows than the bound)"
            yield Claim(f"rows-{attack}", text, paper, rows, most=most_rows(P))
        # He has only 2T readings, so what can fail is that he gets that many rows.
        name, paper = "rows measure-data p=0", "2T, less the padding's share"
        rows, least = self._mean(name, "rows"), self._figure(name, "rows_in_reach", 0.0)
        text = "measure-data, without tests"
        yield Claim("rows-no-tests", text, paper, rows, least, margin=least / 10)
        # The theorem speaks only of a Bob who passes every test.
        is_unseen = not self._share(f"rows parity p={P}", "caught").hits
        rows = self._mean(f"rows parity p={P}", "rows") if is_unseen else Mean(0, 0, 0)
        text = "A Bob who passes every test reads nothing: parity"
        yield Claim(
            "rows-always-passing", text, "none", rows, most=0, source="Section 7.2, Corollary 2"
        )

    def multi_round(self) -> Iterator[Claim]:
        for attack, paper, most, source in (
            ("exact-row", "O(1/2^k), read as 0", 0.0, "Appendix D.1"),
            ("address-oracle", "O(1/N), read as 4/N", 4 / SMALL_ROWS, "Section 7.4, Lemma 8"),
        ):
            failed = self._share(f"detection {attack}", "tests_failed")
            text = f"A test catches {attack}, on {SMALL_ROWS} rows"
            yield Claim(
                f"detection-{attack}", text, paper, failed, most=most, margin=0.002, source=source
            )
        times = self._results["rare row"].get("occurrences")
        text = f"One run confirms a guess of the table's rarest row (occurrences: {times})"
        yield Claim(
            "rare-row",
            text,
            "hardly",
            self._share("rare row", "confirmed"),
            most=_HARDLY,
            source="Section 7.6",
        )

    def privacy(self) -> Iterator[Claim]:
        def named(attack: str, noise: int, *, is_safe: bool) -> Claim:
            share = self._share(hiding_name(attack, noise, mask=False), "named")
            text = f"{attack} names Bob's itemset, at noise {noise}"
            source = "Appendix C.1" if attack != "curious" and noise > 1 else "Section 8"
            claim = Claim(f"{attack}-noise-{noise}", text, "likely", share, _LIKELY, source=source)
            return claim._replace(paper="hardly", least=0, most=_HARDLY) if is_safe else claim

        for noise in NOISES:
            yield named("curious", noise, is_safe=True)
        yield named("probe", 0, is_safe=False)
        yield named("vote", 1, is_safe=False)
        yield named("probe", 2, is_safe=True)
        yield named("vote", 2, is_safe=True)
        text = (
            f"Traps at a rate of {TRAP_RATE} catch probe in a job of one run, on {SMALL_ROWS} rows"
        )
        caught, paper = self._share("probe with traps", "caught"), "1/2 of jobs with a trap"
        yield Claim("traps", text, paper, caught, least=TRAP_RATE / 2, source="Appendix C.2")
        text, caught = (
            "Limits on her tests catch over-test",
            self._share("over-test noise=1", "caught"),
        )
        yield Claim("test-limits", text, "likely", caught, least=_LIKELY, source="Appendix C.3")

    def both(self) -> Iterator[Claim]:
        text = "They cheat in the same loops: a sample is within Theorem 1's bound for T/2"
        near, paper = self._share("both in the same loops", "within_bound"), "works, read as 8/π²"
        yield Claim("both-same-loops", text, paper, near, least=THEOREM_CHANCE, margin=_MARGIN)
        text = "They cheat in turn: a sample is within that bound"
        near = self._share("both in turn", "within_bound")
        yield Claim("both-in-turn", text, "does not work", near, most=_LIKELY)

    def cost(self) -> Iterator[Claim]:
        few, usual, large = (
            self._mean(measurement, "qubits_per_unit")
            for measurement in ("cost few loops", "cost", "cost example")
        )
        rows, fewest = self._scale.example_rows, 1 << self._scale.all_precisions[0]
        for key, change, growth in (
            ("cost-loops", f"from T = {fewest} to {self._loops}", usual.over(few)),
            ("cost-rows", f"from this table to one of {rows:,} rows", large.over(usual)),
        ):
            text = f"Growth of qubits / T(t + n + k) {change}"
            yield Claim(key, text, "O(T(t + n + k)), so none", growth, most=1, margin=0.1)
        counts, items = setting.EXAMPLE_COUNTS, setting.EXAMPLE_ITEMS
        text = f"Qubits for {counts:,} counts, for each bit of a table of {rows:,} by {items}"
        ratio = self._mean("cost example", "qubits").times(counts / (rows * items))
        yield Claim("cost-classical", text, "cheaper than sending it", ratio, most=1)

    def _share(self, measurement: str, figure: str) -> Share:
        return self._figure(measurement, figure, Share(0, 0))

    def _mean(self, measurement: str, figure: str) -> Mean:
        return self._figure(measurement, figure, Mean(0, 0, 0))

    def _figure(self, measurement: str, figure: str, nothing: Kind) -> Kind:
        result = self._results[measurement]
        found = nothing if REFUSED in result else result[figure]
        assert isinstance(found, type(nothing))
        return found
