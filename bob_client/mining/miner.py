"""Mining with noisy counts, to the result that an exact miner gives.

Every candidate first gets a cheap look, level by level, and spare lanes look ahead. Then all
questions that are still in doubt, about support and confidence at every level, share one pass of
runs, each getting as many as its distance from the threshold suggests. This repeats until the doubt
about each is below the request's level, or its effort is spent and it is left borderline.
"""

from __future__ import annotations

import math
from itertools import chain, islice

from bob_client.estimation.flips import flip_rate
from bob_client.mining.analysis import Analysis
from bob_client.mining.findings import Findings, Request
from bob_client.mining.judge import Judge
from bob_client.mining.lattice import Lattice, look_ahead, survey, with_uncounted_supersets
from bob_client.query import Conjunction
from bob_client.sampling import passes
from bob_client.sampling.store import SampleStore
from bob_client.sampling.unflipped import of_original_table
from qsim_core.errors import InputError

_USUAL_SCREENING_PRECISION = 7
_WIDE_LEVEL = 2000  # Before so many candidates, it pays to thin out their doubtful subsets.
_CROWD = 400  # counts that decisions wait for
_STRIDE = 2.5  # A pass for a crowd divides an error by this at most.
_VERY_MANY_ITEMS = 4000  # get a coarser first look
_STEPS_TO_THRESHOLD = 3  # outcomes between no rows and the threshold, at a first look


class Miner:
    """Asks for passes of runs until every question of the request is settled."""

    def __init__(self, store: SampleStore, request: Request) -> None:
        self._store = of_original_table(store)
        self._request = request
        self._is_done = False
        # On a flipped table each query brings all of its parts.
        self._room = 0 if flip_rate(store.info) else passes.room_to_look_ahead(store.info)

    def run(self) -> None:
        try:
            while self._next_pass():
                pass
            self._is_done = True
        finally:
            self._store.prefer_decoys(None)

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

    def _next_pass(self) -> bool:
        """False if no question is left that runs could settle."""
        store, request, precision = self._store, self._request, self._screening_precision()
        judge = Judge(store, request.doubt)
        lattice = survey(judge, request)
        store.prefer_decoys(chain(*lattice.chances) if lattice.chances else None)
        is_wide = lattice.overflow is not None or len(judge.unknown) > _WIDE_LEVEL
        if is_wide and store.look_again(judge.wanted, precision, "second look"):
            return True
        if lattice.overflow is not None:
            raise InputError(
                f"level {lattice.overflow} would take the job past "
                f"{request.max_candidates:,} candidates; raise --min-support, "
                "set --max-length, or raise --max-candidates"
            )
        if not judge.unknown:
            return self._close_calls(judge, lattice, [])
        ahead, is_last = look_ahead(judge, request, lattice, self._room)
        new = [*judge.unknown, *ahead]
        # The few candidates of the last levels need no pass of their own.
        can_wait = is_last and any(len(extra) > 1 for extra in lattice.promising)
        if can_wait and passes.fit_alongside(len(new), store.info):
            return self._close_calls(judge, lattice, ahead)
        self._screen(judge, new, f"level {max(len(query.present) for query in judge.unknown)}")
        return True

    def _close_calls(self, judge: Judge, lattice: Lattice, ahead: list[Conjunction]) -> bool:
        store, request = self._store, self._request
        is_early = any(map(store.can_sharpen, judge.wanted))
        if Analysis(judge, request, lattice.chances, is_early=is_early).has_too_many_rules:
            raise InputError(
                f"there are more than {request.max_rules:,} rules; raise --min-confidence, "
                "set --max-length or --itemsets-only, or raise --max-rules"
            )
        new = [*judge.unknown, *ahead]
        if passes.fit_alongside(len(new), store.info):
            alongside = [*new, *islice(judge.helpful, self._room // 4)]
            errors = self._errors_to_reach(judge)
            if store.sharpen(errors, "close calls", alongside, self._screening_precision()):
                return True
        if new:
            self._screen(judge, new, "last candidates")
        return bool(new)

    def _screen(self, judge: Judge, new: list[Conjunction], stage: str) -> None:
        precision = self._screening_precision()
        if self._room and len(new) > _VERY_MANY_ITEMS and stage == "level 1":
            precision -= 1  # Nearly all of them must be rare.
        now = new[: passes.in_full_batches(len(new), self._store.info)]
        self._store.screen(now, precision, stage, judge.wanted)

    def _errors_to_reach(self, judge: Judge) -> dict[Conjunction, float]:
        """A crowd of decisions is thinned by a modest pass, so that a fine one can end the rest."""
        store = self._store
        if sum(map(store.can_sharpen, judge.wanted)) <= _CROWD:
            return judge.wanted | judge.rough
        return {q: max(error, store.error(q) / _STRIDE) for q, error in judge.wanted.items()}

    def _screening_precision(self) -> int:
        qubits = self._store.info.address_qubits
        angle = math.asin(math.sqrt(min(1.0, max(1, self._request.min_count) / (1 << qubits))))
        needed = math.ceil(math.log2(_STEPS_TO_THRESHOLD * math.pi / angle))
        # Three qubits more than the address has already tell every count apart.
        return min(max(needed, _USUAL_SCREENING_PRECISION), qubits + 3)
