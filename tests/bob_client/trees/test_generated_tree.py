from itertools import product

from alice_server import Alice, Dataset
from bob_client import connect
from tests.bob_client.trees.exact_id3 import outline


def test_the_rule_behind_a_table_is_found_at_default_settings():
    def sail(sea, crew, boat):
        return {"calm": True, "choppy": crew == "full", "rough": boat == "large"}[sea]

    days = product(["calm", "calm", "choppy", "rough"], ["full", "short"], ["large", "small"])
    rows = [[*day, "yes" if sail(*day) else "no"] for day in days]
    dataset = Dataset.from_table(["sea", "crew", "boat", "sail"], rows)
    with connect(Alice(dataset, seed=1), seed=2) as bob:
        tree = bob.tree("sail")
    choppy = "crew", {"full": "yes", "short": "no"}
    rough = "boat", {"large": "yes", "small": "no"}
    assert outline(tree.root) == ("sea", {"calm": "yes", "choppy": choppy, "rough": rough})
    assert tree.complete
    assert not any(node.borderline for node in tree.root.walk())
