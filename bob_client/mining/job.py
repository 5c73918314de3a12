"""One mining job, from a user's arguments to the result."""

from __future__ import annotations

import math
from collections.abc import Mapping

from bob_client.info import Info
from bob_client.mining.findings import Request
from bob_client.mining.miner import Miner
from bob_client.mining.request import Share, checked_support
from bob_client.mining.results import MiningResult
from bob_client.mining.selection import Selection
from bob_client.network.traffic import CostMeter
from bob_client.sampling.stopping import keeping
from bob_client.sampling.store import SampleStore
from bob_client.settings import whole_number
from qsim_core.errors import InputError


def least_count(min_support: Share | None, min_count: int | None, info: Info) -> int:
    share = checked_support(min_support, min_count)
    if share is None:
        return whole_number("--min-count", min_count, 1, info.rows)
    return math.ceil(share * info.rows)


def check_constraints(request: Request, items: Mapping[str, frozenset[int]]) -> None:
    """Refuse options that nothing could satisfy, or that would be ignored."""
    for flag in ("antecedent", "consequent", "not-antecedent", "not-consequent"):
        if items[flag] and request.min_confidence is None:
            raise InputError(f"--{flag} applies to rules; drop it or --itemsets-only")
    named = len(request.required | request.in_antecedent | request.in_consequent)
    if request.max_length is not None and request.max_length < max(named, request.min_length):
        raise InputError(
            f"--max-length {request.max_length} is less than --min-length or the number of "
            f"required items; give at least {max(named, request.min_length)}"
        )


def run_mining(
    store: SampleStore, request: Request, selection: Selection, meter: CostMeter
) -> MiningResult:
    miner = Miner(store, request)

    def result(complete: bool = False) -> MiningResult:
        findings = miner.findings()
        return selection.apply(findings, request, store.info, meter.read(), complete=complete)

    with keeping(result, store.save):
        miner.run()
        return result(complete=True)
