import json
import random

import pytest

from alice_server import Alice, Dataset, read_dataset
from bob_client import IncompleteError, Tree, connect
from qsim_core.errors import InputError
from tests.bob_client.trees.exact_id3 import exact_id3, outline
from tests.conftest import RELEASED, ROOT

TRIPS = ROOT / "docs" / "samples" / "trips.csv"
SAVED = RELEASED / "tree.json"


def grow(dataset, target, noise=0, **options):
    with connect(Alice(dataset, seed=1), seed=2) as alice:
        return alice.tree(target, noise=noise, **options)


def test_weather_at_default_settings(shared_data):
    tree = grow(read_dataset(shared_data / "weather.nominal.arff"), "play", noise=1)
    sunny = "humidity", {"high": "no", "normal": "yes"}
    rainy = "windy", {"TRUE": "no", "FALSE": "yes"}
    assert outline(tree.root) == ("outlook", {"sunny": sunny, "overcast": "yes", "rainy": rainy})
    assert tree.complete
    assert not any(node.borderline for node in tree.root.walk())


@pytest.mark.parametrize(
    ("seed", "limits"),
    list(enumerate([{}, {}, {}, {"max_depth": 1}, {"min_leaf": 3}, {"min_entropy": 1.0}])),
)
def test_random_tables_agree_with_exact_id3(seed, limits):
    pick = random.Random(seed).choice
    domains = {"a": "xy", "b": "xyz", "c": [*"xxyy", None], "class": [*"ppqqr", None]}
    rows = [{name: pick(values) for name, values in domains.items()} for _ in range(30)]
    dataset = Dataset.from_table(list(domains), [list(row.values()) for row in rows])
    tree = grow(dataset, "class", **limits)
    assert outline(tree.root) == exact_id3(rows, dataset.columns, "class", **limits)


def test_items_of_baskets_are_yes_or_no_columns():
    baskets = [["tea", "milk"]] * 4 + [["tea", "lemon"]] * 2 + [["jam"]] * 5 + [["lemon"]]
    tree = grow(Dataset.from_baskets(baskets), "MILK")
    columns = dict.fromkeys(["jam", "lemon", "milk", "tea"], ("no", "yes"))
    rows = [{item: "yes" if item in basket else "no" for item in columns} for basket in baskets]
    assert outline(tree.root) == exact_id3(rows, columns, "milk")
    assert [tree.predict(basket) for basket in baskets] == [row["milk"] for row in rows]
    assert tree.predict({"tea": "TRUE", "lemon": 0, "jam": ""}) == "yes"


def test_a_tie_goes_to_the_first_column_and_is_marked_unless_counts_are_exact():
    rows = [["x", "x", "p"]] * 14 + [["y", "y", "q"]] * 11 + [["y", "y", "p"]] * 5
    twins = Dataset.from_table(["z", "a", "class"], rows)
    exact, rough = grow(twins, "class").root, grow(twins, "class", precision=4, effort=2).root
    assert (exact.attribute, exact.borderline, rough.borderline) == ("z", False, True)


def test_a_stopped_job_resumes_without_repeating_runs(tmp_path):
    trips, samples = read_dataset(TRIPS), tmp_path / "samples"
    with pytest.raises(IncompleteError, match="--max-depth 1") as stop:
        grow(trips, "travel", max_candidates=35)
    partial = stop.value.partial
    assert not partial.complete
    assert all(child.unfinished for child in partial.root.branches.values())
    assert partial.to_text().count(": ? (") == partial.to_dot().count("?") == 3
    stop.value.save(samples)
    rest = grow(trips, "travel", resume=samples)
    assert outline(rest.root) == outline(Tree.load(SAVED).root)
    again = grow(trips, "travel", resume=samples)
    assert (outline(again.root), again.cost.runs) == (outline(rest.root), 0)


def test_a_version_1_tree_loads_and_predicts():
    tree = Tree.load(SAVED)
    assert tree.to_dict() == json.loads(SAVED.read_text())
    assert tree.predict({"distance": 10}) == "train"
    assert tree.predict({"distance": "2", "sky": "WET"}) == "bus"
    assert tree.predict({"distance": 5, "sky": "hail"}) == tree.root.branches["[2, 10)"].label
    assert tree.predict({"distance": "?"}) == tree.root.label


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"version": 1', '"version": 2', "later release"), ('"label"', '"x"', "damaged")],
)
def test_unusable_tree_files(tmp_path, old, new, cause):
    (tmp_path / "tree").write_text(SAVED.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        Tree.load(tmp_path / "tree")


def test_names_stay_text():
    tree = grow(Dataset.from_table(['a"\\N', "c"], [["&lt;", "\x1b"], ["y", "q"]]), "c")
    assert "\x1b" not in tree.to_text() + tree.to_dot()
    assert r'label="a\"\\N\n2 rows"' in tree.to_dot()
    assert "&amp;lt;" in tree.to_dot()


def test_the_commands(start_alice, run_command, tmp_path):
    server = "--server", start_alice(TRIPS).address
    grown = run_command("bob", "tree", "--target", "travel", "--json", "--noise", 0, *server)
    (tmp_path / "tree").write_text(grown.stdout)
    rows = "who,distance,sky,luggage\n=1+1,25,,\nAl,-0.5,dry,light\n"
    done = run_command("bob", "predict", tmp_path / "tree", "-", input=rows)
    assert done.stdout.splitlines()[1:] == ["'=1+1,25,,,train", "Al,-0.5,dry,light,walk"]
    done = run_command("bob", "predict", SAVED, "-", input="distance\n3\n")
    assert (done.returncode, done.stdout) == (2, "")
    assert "needs one column" in done.stderr
