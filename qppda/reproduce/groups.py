"""The report's groups of claims. To add a section, with its `--only` name, add one to `GROUPS`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from alice_server.data import Dataset
from qppda.reproduce import figures, findings, links, plan
from qppda.reproduce.batches import BatchTotals
from qppda.reproduce.claims import Paper
from qppda.reproduce.comparison import Comparison
from qppda.reproduce.figures import Figure
from qppda.reproduce.hiding import HidingTable
from qppda.reproduce.observations import Results
from qppda.reproduce.setting import SMALL_ROWS, Scale
from qppda.reproduce.verdicts import Claim
from qsim_core.errors import InputError
from qsim_core.output.page import Html


class Table(Protocol):
    """Figures with no verdict: for the JSON under `key`, for the terminal, and for the page."""

    key: str

    def to_dict(self) -> object: ...
    def lines(self) -> Iterator[str]: ...
    def parts(self) -> Iterator[Html]: ...


class Group(NamedTuple):
    """One section of the report. It may read only the results of its own `measurements`."""

    key: str
    title: str
    measurements: Callable[[Dataset, Scale], plan.Named]
    claims: Callable[[Paper], Iterable[Claim]] = lambda _: ()
    source: str = ""  # the paper's section, for claims that name none
    attacks: Sequence[str] = ()  # those to explain under the claims
    figures: Callable[[Results, Scale], Iterable[Figure]] = lambda *_: ()
    table: Callable[[Results, Scale], Table] | None = None
    finding: Callable[[findings.ByKey, Results], str] | None = None  # for the opening

    def claims_of(self, results: Results, scale: Scale) -> list[Claim]:
        claims = self.claims(Paper(results, scale))
        return [claim._replace(source=claim.source or self.source) for claim in claims]


GROUPS = (
    Group(
        "accuracy",
        "Accuracy",
        plan.accuracy,
        Paper.accuracy,
        figures=figures.accuracy,
        finding=findings.accuracy,
    ),
    Group(
        "detection",
        f"Detection by one test, on {SMALL_ROWS} rows",
        plan.detection,
        Paper.detection,
        attacks=tuple(plan.DETECTION_RUNS),
    ),
    Group(
        "states",
        "Test states, with two address and two data qubits",
        plan.states,
        Paper.states,
        attacks=("resend",),
    ),
    Group(
        "rounds",
        "Rounds before Bob is caught",
        plan.rounds,
        Paper.rounds,
        source="Section 7.6",
        attacks=("measure-data",),
        table=BatchTotals,
    ),
    Group(
        "rows",
        "Rows disclosed in one run",
        plan.rows,
        Paper.rows,
        source="Section 7.6",
        attacks=plan.ROW_ATTACKS,
        figures=figures.rows,
        finding=findings.rows,
    ),
    Group(
        "multi-round",
        "Multi-round attacks",
        plan.multi_round,
        Paper.multi_round,
        attacks=tuple(plan.MULTI_ROUND_RUNS),
    ),
    Group(
        "privacy",
        "Bob's privacy",
        plan.privacy,
        Paper.privacy,
        attacks=(*plan.QUERY_ATTACKS, "over-test"),
        figures=figures.privacy,
        table=HidingTable,
        finding=findings.privacy,
    ),
    Group(
        "both",
        f"Both parties dishonest, on {SMALL_ROWS} rows",
        plan.both,
        Paper.both,
        source="Section 10.3",
    ),
    Group("cost", "Qubits sent", plan.cost, Paper.cost, source="Section 9"),
    Group(
        "hardened",
        "The paper's protocol and the hardened one",
        plan.hardened,
        figures=figures.hardened,
        table=Comparison,
        finding=findings.hardened,
    ),
    Group(
        "links",
        "Imperfect links",
        links.measurements,
        attacks=tuple(links.ATTACKS),
        figures=links.figures,
        table=links.Crossover,
    ),
)


def chosen(only: Sequence[str]) -> Sequence[Group]:
    """The groups that `--only` names, in the report's order; all if it was not given."""
    keys = [key.strip() for text in only for key in text.split(",")]
    known = [group.key for group in GROUPS]
    for key in keys:
        if key not in known:
            raise InputError(f"--only has no group {key!r}; choose from {', '.join(known)}")
    return [group for group in GROUPS if group.key in (keys or known)]


def measurements_of(
    dataset: Dataset, scale: Scale, seed: int, groups: Sequence[Group] = GROUPS
) -> list[plan.Measurement]:
    """A measurement that two groups name is made once."""
    named = {name: one for group in groups for name, one in group.measurements(dataset, scale)}
    return [plan.Measurement(name, one, plan.seed_for(name, seed)) for name, one in named.items()]
