"""The sentences that open the report. Each figure, name and verdict comes from the results."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TypeAlias

from bob_client.attacks import ATTACKS
from qppda.reproduce.claim_text import claimed, measured_cell
from qppda.reproduce.comparison import Side
from qppda.reproduce.observations import Results
from qppda.reproduce.plan import PROTOCOLS, ROW_ATTACKS, side_name
from qppda.reproduce.verdicts import VERDICTS, Judged

ByKey: TypeAlias = Mapping[str, Judged]


def tally(claims: ByKey) -> str:
    counts = Counter(judged.verdict for judged in claims.values())
    return f"Of {len(claims)} claims: " + ", ".join(
        f"{counts[verdict]} {verdict.removesuffix('s')}" for verdict in VERDICTS
    )


def accuracy(claims: ByKey, _: Results) -> str:
    corrected, printed = claims["theorem-1-common"], claims["theorem-1-as-printed"]
    if not corrected.measured:
        return "The accuracy of a count could not be measured."
    return (
        f"Theorem 1 promises that {claimed(corrected.claim)} of samples are within its error "
        f"bound: for a common item, {_figure(corrected)} are with the corrected read-out "
        f"({corrected.verdict}), and {_figure(printed)} with the one printed ({printed.verdict})."
    )


def rows(claims: ByKey, _: Results) -> str:
    judged = {attack: claims[f"rows-{attack}"] for attack in ROW_ATTACKS}
    found = {attack: one.measured.value for attack, one in judged.items() if one.measured}
    if not found:
        return "The bound on the rows that Bob reads could not be tried on this table."
    best = max(found, key=found.__getitem__)
    return (
        f"Alice's tests should hold a cheating Bob to {claimed(judged[best].claim)} rows a run: "
        f"the best of {len(found)} attacks, {best}, reads {_figure(judged[best])} "
        f"({judged[best].verdict})."
    )


def privacy(claims: ByKey, _: Results) -> str:
    curious = claims["curious-noise-2"]
    cheats = [one for key in ("probe", "vote") if (one := claims[f"{key}-noise-2"]).measured]
    if not (curious.measured and cheats):
        return "The privacy of Bob's query could not be measured."
    best = max(cheats, key=lambda one: one.claim.observed.value)
    return (
        "Two confusing qubits should hide Bob's query: an Alice who follows the protocol names it "
        f"in {_figure(curious)} of runs ({curious.verdict}), and one who cheats in "
        f"{_figure(best)} ({best.verdict})."
    )


def hardened(_: ByKey, results: Results) -> str:
    def best(protocol: str) -> str:
        cells = {a: Side.of(results[side_name(a, protocol)], "rows") for a in ATTACKS}
        found = {a: side.cell() for a, side in cells.items() if side.observed}
        if not found:
            return ""
        name = max(found, key=lambda attack: found[attack].value)
        return f"{found[name].text} ({name})"

    paper, own = map(best, PROTOCOLS)
    if not (paper and own):
        return "The two protocols could not be compared."
    return (
        f"The most rows that an attack tried here reads in a run is {paper} under the paper's "
        f"protocol, and {own} under this project's hardened one, which is measured, not proven."
    )


def _figure(judged: Judged) -> str:
    return measured_cell(judged).text
