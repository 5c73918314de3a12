"""From the itemsets that may be frequent to rules, equalities and reconciled estimates."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice

from bob_client.mining.consistency import reconcile
from bob_client.mining.findings import Findings, FoundItemset, FoundRule, Items, Request, subsets
from bob_client.mining.judge import Judge
from bob_client.mining.lattice import WORTH_PURSUING
from bob_client.mining.rules import Trial, try_rules
from bob_client.query import Conjunction


class Analysis:
    """Making one puts its questions to the judge, who notes the runs that they still need.

    With `is_early`, it leaves out the rules of itemsets that will probably prove infrequent.
    """

    def __init__(
        self, judge: Judge, request: Request, chances: dict[Items, float], *, is_early: bool = False
    ) -> None:
        self._is_early = is_early
        self._judge = judge
        self._request = request
        self._chances = chances
        self._listed = [items for items in chances if len(items) >= request.min_length]
        self._trials = []
        self._best_confidence: float | None = None
        if request.min_confidence is not None:
            self._trials = list(islice(self._possible_rules(), request.max_rules + 1))
        self.has_too_many_rules = len(self._trials) > request.max_rules
        del self._trials[request.max_rules :]
        self._steps = [
            (subset, items, extra)
            for items in chances
            for subset, extra in subsets(items)
            if subset in chances
        ]
        self._same = [
            judge.same_rows(*step) if request.find_closed else 0.0 for step in self._steps
        ]
        sides = chain.from_iterable(trial[:2] for trial in self._trials)
        self._shown = [i for i in sorted({*self._listed, *sides}) if judge.has(Conjunction(i))]
        judge.seek_equals(items for items, chance in chances.items() if chance >= WORTH_PURSUING)
        for items in self._shown:
            if not judge.in_doubt(chances.get(items, 1.0)):
                judge.report(items)

    def findings(self, best_count: int, with_uncounted_supersets: set[Items]) -> Findings:
        judge, chances, sure = self._judge, self._chances, 1 - self._request.doubt
        known = {*self._shown, *chances}
        trials = [t for t in self._trials if t.antecedent in known and t.consequent in known]
        nested = [(subset, items) for items in known for subset, _ in subsets(items)]
        nested += [(side, trial.itemset) for trial in trials for side in trial[:2]]
        steps = list(zip(self._steps, self._same, strict=True))
        equal = {subset: items for (subset, items, _), same in steps if same >= sure}
        estimates = reconcile(
            {items: judge.estimate(items) for items in known},
            {items: self._request.min_count for items in chances if chances[items] >= sure},
            [pair for pair in nested if pair[0] in known],
            equal,
        )
        extended = {subset for subset, items, _ in self._steps if chances[items] >= sure}
        maybe_extended = {subset for subset, _, _ in self._steps} - extended
        unsettled = {step[0] for step, same in steps if judge.in_doubt(same)} - equal.keys()
        itemsets = [
            FoundItemset(
                items,
                estimates[items],
                borderline=chances[items] < sure or items in unsettled,
                closed=items not in equal,
                maximal=items not in extended,
                has_borderline_superset=items in maybe_extended,
                has_uncounted_superset=items in with_uncounted_supersets,
            )
            for items in self._listed
        ]
        rules = [
            FoundRule(
                antecedent,
                consequent,
                estimates[itemset],
                estimates[antecedent],
                estimates[consequent],
                borderline=min(chance, chances[itemset]) < sure,
            )
            for antecedent, consequent, itemset, chance in trials
        ]
        return Findings(itemsets, rules, len(chances), best_count, self._best_confidence)

    def _possible_rules(self) -> Iterator[Trial]:
        store = self._judge.store
        for itemset in self._listed:
            if self._is_early and self._chances[itemset] < WORTH_PURSUING:
                continue
            for trial in try_rules(self._judge, self._request, itemset):
                antecedent = Conjunction(trial.antecedent)
                if store.knows(antecedent):
                    joint = store.posterior(Conjunction(itemset)).estimate.count
                    share = joint / max(joint, store.posterior(antecedent).estimate.count, 1)
                    self._best_confidence = max(share, self._best_confidence or 0.0)
                if trial.chance > self._request.doubt:
                    yield trial
