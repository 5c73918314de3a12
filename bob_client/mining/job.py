"""One mining job, from a user's arguments to the result."""

from __future__ import annotations

import math
from collections.abc import Mapping

from bob_client.counting.job import CostMeter
from bob_client.info import Info
from bob_client.mining.findings import Task
from bob_client.mining.miner import Miner
from bob_client.mining.request import Share, checked_support
from bob_client.mining.results import MiningResult
from bob_client.mining.selection import Selection
from bob_client.sampling.stopping import keeping
from bob_client.sampling.store import Knowledge
from bob_client.settings import whole_number
from qsim_core.errors import InputError


def least_count(min_support: Share | None, min_count: int | None, info: Info) -> int:
    share = checked_support(min_support, min_count)
    if share is None:
        return whole_number("--min-count", min_count, 1, info.rows)
    return math.ceil(share * info.rows)


def check_constraints(task: Task, items: Mapping[str, frozenset[int]]) -> None:
    """Refuse options that nothing could satisfy, or that would be ignored."""
    for flag in ("antecedent", "consequent", "not-antecedent", "not-consequent"):
        if items[flag] and task.min_confidence is None:
            raise InputError(f"--{flag} applies to rules; drop it or --itemsets-only")
    named = len(task.required | task.in_antecedent | task.in_consequent)
    if task.max_length is not None and task.max_length < max(named, task.min_length):
        raise InputError(
            f"--max-length {task.max_length} is less than --min-length or the number of "
            f"required items; give at least {max(named, task.min_length)}"
        )


def run_mining(
    knowledge: Knowledge, task: Task, selection: Selection, meter: CostMeter
) -> MiningResult:
    miner = Miner(knowledge, task)

    def result(complete: bool = False) -> MiningResult:
        findings = miner.findings()
        return selection.apply(findings, task, knowledge.info, meter.read(), complete=complete)

    with keeping(result, knowledge.save):
        miner.run()
        return result(complete=True)
