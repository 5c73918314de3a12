"""Mining with noisy counts, to the result that an exact miner gives.

Every candidate first gets a cheap look, level by level. Then all questions that are still in
doubt, about support and confidence at every level, share one pass of runs, each getting as many as
its distance from the threshold suggests. This repeats until the doubt about each is below the
request's level, or its effort is spent and it is left borderline.
"""

from __future__ import annotations

import math
from itertools import chain

from bob_client.mining.analysis import Analysis
from bob_client.mining.findings import Findings, Request
from bob_client.mining.judge import Judge
from bob_client.mining.lattice import survey, with_uncounted_supersets
from bob_client.sampling.store import SampleStore
from bob_client.sampling.unflipped import of_original_table
from qsim_core.errors import InputError

_USUAL_SCREENING_PRECISION = 7
_WIDE_LEVEL = 2000  # Before so many candidates, it pays to thin out their doubtful subsets.
_STEPS_TO_THRESHOLD = 3  # outcomes between no rows and the threshold, at a first look


class Miner:
    """Asks for passes of runs until every question of the request is settled."""

    def __init__(self, store: SampleStore, request: Request) -> None:
        self._store = of_original_table(store)
        self._request = request
        self._is_done = False

    def run(self) -> None:
        store, request = self._store, self._request
        precision = self._screening_precision()
        try:
            while True:
                judge = Judge(store, request.doubt)
                lattice = survey(judge, request)
                store.prefer_decoys(chain(*lattice.chances) if lattice.chances else None)
                is_wide = lattice.overflow is not None or len(judge.unknown) > _WIDE_LEVEL
                if is_wide and store.look_again(judge.wanted, precision, "second look"):
                    continue
                if lattice.overflow is not None:
                    raise InputError(
                        f"level {lattice.overflow} would take the job past "
                        f"{request.max_candidates:,} candidates; raise --min-support, "
                        "set --max-length, or raise --max-candidates"
                    )
                if judge.unknown:
                    level = max(len(query.present) for query in judge.unknown)
                    store.screen(judge.unknown, precision, f"level {level}")
                    continue
                if Analysis(judge, request, lattice.chances).has_too_many_rules:
                    raise InputError(
                        f"there are more than {request.max_rules:,} rules; raise --min-confidence, "
                        "set --max-length or --itemsets-only, or raise --max-rules"
                    )
                if judge.unknown:
                    store.screen(judge.unknown, precision, "subsets")
                elif not store.sharpen(judge.wanted, "close calls"):
                    self._is_done = True
                    return
        finally:
            store.prefer_decoys(None)

    def findings(self) -> Findings:
        """Valid at any time. What is still undecided is marked borderline."""
        judge = Judge(self._store, self._request.doubt)
        lattice = survey(judge, self._request)
        uncounted = len(judge.unknown)
        unexplored = (
            set() if self._is_done else with_uncounted_supersets(judge, self._request, lattice)
        )
        analysis = Analysis(judge, self._request, lattice.chances)
        return analysis.findings(lattice.best_count, unexplored)._replace(uncounted=uncounted)

    def _screening_precision(self) -> int:
        qubits = self._store.info.address_qubits
        angle = math.asin(math.sqrt(min(1.0, max(1, self._request.min_count) / (1 << qubits))))
        needed = math.ceil(math.log2(_STEPS_TO_THRESHOLD * math.pi / angle))
        # Three qubits more than the address has already tell every count apart.
        return min(max(needed, _USUAL_SCREENING_PRECISION), qubits + 3)
