"""Bob, the data user: private counts over Alice's table. Start with `connect`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bob_client.attacks.attack import Attack
    from bob_client.connection import Connection, connect
    from bob_client.info import Info
    from bob_client.jobs.stopping import IncompleteError
    from bob_client.mining.results import Itemset, MiningResult, Rule
    from bob_client.query import Query
    from bob_client.results import Cost, CountReport, CountResult
    from bob_client.search import SearchResult
    from bob_client.trees.model import Tree
    from qsim_core.turns import Turn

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
    "Tree",
    "Turn",
    "connect",
]

# Loaded on first use, so that `bob --help` does not wait for NumPy.
_MODULES = {
    "Attack": "attacks.attack",
    "Turn": "attacks.attack",
    "Connection": "connection",
    "Cost": "results",
    "CountReport": "results",
    "CountResult": "results",
    "Info": "info",
    "IncompleteError": "jobs.stopping",
    "Itemset": "mining.results",
    "MiningResult": "mining.results",
    "Rule": "mining.results",
    "Query": "query",
    "SearchResult": "search",
    "Tree": "trees.model",
    "connect": "connection",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
