"""One tree job, from its arguments to its result or its partial result."""

from __future__ import annotations

from collections.abc import Callable

from bob_client.counting.job import CostMeter
from bob_client.sampling.sampler import Runner
from bob_client.sampling.stopping import keeping
from bob_client.sampling.store import Knowledge
from bob_client.trees.attributes import target_and_attributes
from bob_client.trees.growing import Grower
from bob_client.trees.model import Tree
from bob_client.trees.settings import TreeLimits


def grow_tree(
    runner: Runner, target: str, limits: TreeLimits, open_knowledge: Callable[[], Knowledge]
) -> Tree:
    meter = CostMeter(runner)
    classes, attributes = target_and_attributes(runner.info, target)
    knowledge = open_knowledge()
    knowledge.prefer_decoys(None)
    grower = Grower(knowledge, classes, attributes, limits)

    def result(complete: bool) -> Tree:
        return Tree(
            target=classes.name,
            baskets=not runner.info.columns,
            root=grower.result(),
            complete=complete,
            cost=meter.read(),
        )

    with keeping(lambda: result(False), knowledge.save):
        grower.grow()
    return result(True)
