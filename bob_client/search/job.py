"""Is there a matching row? A yes is certain. A no has a stated chance of being wrong."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bob_client.display import Displayed, Summary, question
from bob_client.info import Info
from bob_client.network.channels import channel_needs
from bob_client.network.session import Progress
from bob_client.protocol.counting import patterns_of
from bob_client.protocol.link_watch import Mishaps
from bob_client.protocol.masks import masked
from bob_client.protocol.odds import USABLE
from bob_client.protocol.search import FlaglessGroverRun, GroverRun, WalkRun
from bob_client.query import Conjunction, Query
from bob_client.results import Cost, cost_text
from bob_client.sampling.meter import JobMeter
from bob_client.sampling.precision import bears_counting, most_lanes, odds_at
from bob_client.sampling.sampler import Sampler
from bob_client.settings import Hiding, choose_precision
from qsim_core.data.synthetic import Synthetic, json_entry
from qsim_core.errors import InputError, RefusedError
from qsim_core.protocol.variants import VARIANTS, Shape
from qsim_core.quantum.lab import Lab

_QUICK_PRECISION = 3  # enough when matches are common
_QUICK_RUNS = 4
_MOST_RUNS = 256
_WALK_RUNS = 4
_WALK_BYTES = 16 << 20  # of one copy's lanes, sent in every loop
_WIDEST_WALK = 17


@dataclass(frozen=True, repr=False)
class SearchResult(Displayed):
    """Whether some row holds all of `items` and none of `without`, and meets `where`."""

    items: tuple[str, ...]
    without: tuple[str, ...]
    found: bool
    error_probability: float
    """The most that the chance of this answer can be, if it is the wrong one."""
    firm: bool
    """False if Alice's limit on the precision kept that chance above the doubt asked for."""
    method: str
    """The method whose runs gave the answer."""
    cost: Cost
    where: str | None = field(default=None, kw_only=True)
    synthetic: Synthetic | None = field(default=None, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        lists = {"items": list(self.items), "without": list(self.without)}
        plain = {key: value for key, value in vars(self).items() if key != "synthetic"}
        return {**plain, **lists, "cost": self.cost.to_dict(), **json_entry(self.synthetic)}

    def _summary(self) -> Summary:
        answer = "yes, a row matches"
        if not self.found:
            verdict = "no row matches" if self.firm else "no match was seen, but this is not firm"
            answer = (
                f"{verdict} (the chance of missing one is at most {self.error_probability:.2g})"
            )
        asked = question(self.items, self.without, self.where)
        return Summary(f"{asked}: {answer}", cost=cost_text(self.cost))


def miss_probability(precision: int, rows: int, address_qubits: int) -> float:
    """That both copies of a Grover run miss, for the worst number of matches from 1 to `rows`.

    After j steps a copy misses with cos²((2j + 1)θ), and j is uniform below T.
    """
    addresses, loops = 1 << address_qubits, 1 << precision
    angles = np.arcsin(np.sqrt(np.arange(1, min(rows, addresses - 1) + 1) / addresses))
    worst = 3 / 8 + _mean_cosine(2 * angles, loops) / 2 + _mean_cosine(4 * angles, loops) / 8
    return float(worst.max())


def _mean_cosine(angles: Any, loops: int) -> Any:
    """Of cos((2j + 1) angle) over j below `loops`. Written so that it is finite at π."""
    turns = np.rint(angles / np.pi)
    rest = angles / np.pi - turns
    return (-1) ** turns * np.sinc(2 * loops * rest) / np.sinc(rest)


def search(
    sampler: Sampler,
    query: Query,
    conjunction: Conjunction,
    method: str,
    mask: bool,
    doubt: float,
    progress: Progress | None,
) -> SearchResult:
    """`progress` is called with increments that add up to at most 1."""
    meter, info = JobMeter(sampler), sampler.info
    if method not in ("grover", "walk"):
        raise InputError(f"the method is {method!r}; give grover or walk")
    if not VARIANTS[info.protocol].hands_over_address:
        raise RefusedError(
            "search needs the address register, which Alice keeps in the hardened protocol; "
            "use `bob count`, where an interval above 0 means that a row matches"
        )
    if not 0 < doubt < 0.5:
        raise InputError(f"the doubt is {doubt}; give a chance between 0 and 0.5")
    hiding = Hiding.chosen(0, mask, VARIANTS[info.protocol])
    if mask and method == "walk":
        raise InputError(
            "the simulator cannot follow a walk with masks; use --method grover with --mask"
        )
    choose_precision(1, hiding, info.max_precision)
    precision = grover_precision(info, hiding)
    _check_link(info, method, precision + hiding.qubits)
    miss = miss_probability(precision, info.rows, info.address_qubits)
    runs = min(math.ceil(math.log(doubt) / math.log(miss)), _MOST_RUNS)
    stages = [("grover", precision, runs)]
    if method == "walk":
        # No bound holds for the walk: matches at neighbouring addresses hide from it.
        # So Grover runs still follow, to put a figure on a no.
        stages.insert(0, _walk_stage(info.address_qubits, info.max_precision))
    if stages[0][1] > _QUICK_PRECISION:
        stages.insert(0, (method, _QUICK_PRECISION, min(_QUICK_RUNS, stages[0][2])))
    answer = partial(
        SearchResult, query.items, query.without, where=query.where, synthetic=info.synthetic
    )
    whole = sum(1 << qubits for _, qubits, _ in stages)
    for name, qubits, count in stages:
        weight = (1 << qubits) / count / whole
        if _try(sampler, conjunction, name, hiding, qubits, count, weight, progress):
            return answer(True, 0.0, True, name, meter.read())
    error = miss**runs
    return answer(False, error, error <= doubt, "grover", meter.read())


def grover_precision(info: Info, hiding: Hiding) -> int:
    """Enough loops to find a single match, if Alice allows that many."""
    return min((info.address_qubits + 1) // 2, info.max_precision - hiding.qubits)


def _check_link(info: Info, method: str, control_qubits: int) -> None:
    """Lost runs are known, so they can be repeated. Errors are not."""
    if info.link_error:
        reason = "an error on Alice's link can set the flag, so a yes would not be certain"
    elif info.faults and method == "walk":
        raise RefusedError(
            "the simulator cannot follow a walk that loses qubits; use --method grover"
        )
    elif not most_lanes(info, control_qubits):
        reason = "the simulator cannot follow a search of this table on a link that loses qubits"
    elif odds_at(info, control_qubits).survival < USABLE.survival:
        reason = "almost no run of a search would survive the losses on Alice's link"
    else:
        return
    if not bears_counting(info):
        raise RefusedError(f"{reason}; this table needs a better link, even for counting")
    raise RefusedError(f"{reason}; use `bob count`, whose interval allows for the link")


def _walk_stage(qubits: int, max_precision: int) -> tuple[str, int, int]:
    if qubits > _WIDEST_WALK:
        raise InputError(
            f"the walk has no small state, and takes at most {1 << _WIDEST_WALK:,} rows; "
            "use --method grover"
        )
    lanes = min(_WALK_RUNS, max(1, _WALK_BYTES // (8 * qubits << qubits)))
    return "walk", min(qubits // 2 + 1, max_precision), lanes


def _try(
    sampler: Sampler,
    conjunction: Conjunction,
    method: str,
    hiding: Hiding,
    precision: int,
    runs: int,
    weight: float,
    progress: Progress | None,
) -> bool:
    kind = WalkRun if method == "walk" else FlaglessGroverRun if hiding.mask else GroverRun

    latest: GroverRun

    def make_run(lab: Lab, shape: Shape) -> GroverRun:
        nonlocal latest
        lanes = lab.lanes.total
        steps = sampler.coins.below(shape.loops, lanes)
        latest = kind(lab, shape, patterns_of([[conjunction]] * lanes, shape), steps)
        return latest

    qubits, unreported = precision + hiding.qubits, float(runs)

    def advance(done: float) -> None:
        nonlocal unreported
        if progress is not None and unreported > 0:  # Repeats of lost runs may go past the end.
            progress(min(done, unreported) * weight)
        unreported -= done

    while runs:
        lanes = min(most_lanes(sampler.info, qubits), runs)
        found = sampler.session.run_batch(
            lanes,
            qubits,
            masked(make_run, sampler.coins) if hiding.mask else make_run,
            progress=advance,
            coins=sampler.coins.spawn(),
            false_alarm=sampler.next_false_alarm(),
            needs=channel_needs([conjunction], hiding),
        )
        sampler.note_mishaps(Mishaps(odds_at(sampler.info, qubits), lanes, latest.lost.count, 0, 0))
        if found:
            return True
        runs -= lanes - latest.lost.count
    return False
