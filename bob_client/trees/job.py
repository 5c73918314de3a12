"""One tree job, from its arguments to its result or its partial result."""

from __future__ import annotations

from collections.abc import Callable

from bob_client.sampling.meter import JobMeter
from bob_client.sampling.sampler import Sampler
from bob_client.sampling.stopping import keeping
from bob_client.sampling.store import SampleStore
from bob_client.trees.attributes import target_and_attributes
from bob_client.trees.growing import Grower
from bob_client.trees.model import Tree
from bob_client.trees.settings import TreeLimits


def grow_tree(
    sampler: Sampler, target: str, limits: TreeLimits, open_store: Callable[[], SampleStore]
) -> Tree:
    meter = JobMeter(sampler)
    classes, attributes = target_and_attributes(sampler.info, target)
    store = open_store()
    store.prefer_decoys(None)
    grower = Grower(store, classes, attributes, limits)

    def result(complete: bool) -> Tree:
        return Tree(
            target=classes.name,
            baskets=not sampler.info.columns,
            root=grower.result(),
            complete=complete,
            cost=meter.read(),
            synthetic=sampler.info.synthetic,
        )

    with keeping(lambda: result(False), store.save):
        grower.grow()
        return result(True)
