"""Bob, the data user: private counts over Alice's table. Start with `connect`."""

from typing import TYPE_CHECKING

from qsim_core.lazy import lazy_names

if TYPE_CHECKING:
    from bob_client.attacks.attack import Attack
    from bob_client.connection import Connection, connect
    from bob_client.info import Info
    from bob_client.mining.results import Itemset, MiningResult, Rule
    from bob_client.query import Query
    from bob_client.results import Cost, CountReport, CountResult, SingleCount
    from bob_client.sampling.stopping import IncompleteError
    from bob_client.search.job import SearchResult
    from bob_client.trees.model import Tree
    from qsim_core.protocol.turns import Turn

__all__ = [
    "Attack",
    "Connection",
    "Cost",
    "CountReport",
    "CountResult",
    "IncompleteError",
    "Info",
    "Itemset",
    "MiningResult",
    "Query",
    "Rule",
    "SearchResult",
    "SingleCount",
    "Tree",
    "Turn",
    "connect",
]

_MODULES = {
    "Attack": "attacks.attack",
    "Turn": "attacks.attack",
    "Connection": "connection",
    "Cost": "results",
    "CountReport": "results",
    "CountResult": "results",
    "Info": "info",
    "IncompleteError": "sampling.stopping",
    "Itemset": "mining.results",
    "MiningResult": "mining.results",
    "Rule": "mining.results",
    "Query": "query",
    "SearchResult": "search.job",
    "SingleCount": "results",
    "Tree": "trees.model",
    "connect": "connection",
}
__getattr__ = lazy_names(__name__, _MODULES)


def __dir__() -> list[str]:
    return __all__
