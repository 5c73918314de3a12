"""Mining with noisy counts, to the result that an exact miner gives.

Every candidate first gets a cheap look, level by level. Then all questions that are still in
doubt, about support and confidence at every level, share one pass of runs, each getting as many as
its distance from the threshold suggests. This repeats until the doubt about each is below the
task's level, or its effort is spent and it is left borderline.
"""

from __future__ import annotations

import math
from itertools import chain

from bob_client.mining.findings import Findings, Task
from bob_client.mining.judge import Judge
from bob_client.mining.lattice import survey
from bob_client.mining.reading import Reading
from bob_client.sampling.store import Knowledge
from bob_client.sampling.unflipped import of_original_table
from qsim_core.errors import InputError

_USUAL_SCREENING_PRECISION = 7
_WIDE_LEVEL = 2000  # Before so many candidates, it pays to thin out their doubtful subsets.
_STEPS_TO_THRESHOLD = 3  # outcomes between no rows and the threshold, at a first look


class Miner:
    def __init__(self, knowledge: Knowledge, task: Task) -> None:
        self._knowledge = of_original_table(knowledge)
        self._task = task

    def run(self) -> None:
        knowledge, task = self._knowledge, self._task
        precision = self._screening_precision()
        try:
            while True:
                judge = Judge(knowledge, task.doubt)
                lattice = survey(judge, task)
                knowledge.prefer_decoys(chain(*lattice.chances) if lattice.chances else None)
                is_wide = lattice.overflow is not None or len(judge.unknown) > _WIDE_LEVEL
                if is_wide and knowledge.look_again(judge.wanted, precision, "second look"):
                    continue
                if lattice.overflow is not None:
                    raise InputError(
                        f"level {lattice.overflow} would take the job past {task.max_candidates:,} "
                        "candidates; raise --min-support, set --max-length, "
                        "or raise --max-candidates"
                    )
                if judge.unknown:
                    level = max(len(query.present) for query in judge.unknown)
                    knowledge.screen(judge.unknown, precision, f"level {level}")
                    continue
                if Reading(judge, task, lattice.chances).has_too_many_rules:
                    raise InputError(
                        f"there are more than {task.max_rules:,} rules; raise --min-confidence, "
                        "set --max-length or --itemsets-only, or raise --max-rules"
                    )
                if judge.unknown:
                    knowledge.screen(judge.unknown, precision, "subsets")
                elif not knowledge.sharpen(judge.wanted, "close calls"):
                    return
        finally:
            knowledge.prefer_decoys(None)

    def findings(self) -> Findings:
        """Valid at any time. What is still undecided is marked borderline."""
        judge = Judge(self._knowledge, self._task.doubt)
        lattice = survey(judge, self._task)
        return Reading(judge, self._task, lattice.chances).findings(lattice.best_count)

    def _screening_precision(self) -> int:
        qubits = self._knowledge.info.address_qubits
        angle = math.asin(math.sqrt(min(1.0, max(1, self._task.min_count) / (1 << qubits))))
        needed = math.ceil(math.log2(_STEPS_TO_THRESHOLD * math.pi / angle))
        # Three qubits more than the address has already tell every count apart.
        return min(max(needed, _USUAL_SCREENING_PRECISION), qubits + 3)
