import math
from itertools import combinations

import numpy as np
import pytest

import bob_client
from alice_server import Alice, Dataset, read_dataset
from alice_server.data.perturb import distort
from bob_client import Query
from bob_client.estimation.flips import unflip
from bob_client.estimation.posterior import Estimate
from bob_client.query import Conjunction
from qppda.sample import write_sample
from qsim_core.data.perturbation import Perturbation
from qsim_core.errors import InputError

KINDS = ["flip", "replace", "swap"]


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    path = tmp_path_factory.mktemp("shop") / "shop.csv"
    write_sample(path)
    return read_dataset(path)


def cells(dataset):
    table = np.zeros((dataset.rows, len(dataset.items)), bool)
    for item, rows in enumerate(dataset.members):
        assert (np.diff(rows) > 0).all()
        table[rows, item] = True
    return table


def distorted(dataset, kind, rate, secret=b"secret"):
    return distort(dataset, Perturbation(kind, rate), secret)


def near(hits, trials, chance):
    return abs(hits - trials * chance) <= 5 * math.sqrt(trials * chance * (1 - chance))


def test_flip_changes_ones_and_zeros_at_its_rate(shop):
    before, after = cells(shop), cells(distorted(shop, "flip", 0.1))
    assert near((before & ~after).sum(), before.sum(), 0.1)
    assert near((~before & after).sum(), (~before).sum(), 0.1)


def test_replace_keeps_basket_sizes_and_swap_item_totals_too(shop):
    before = cells(shop)
    replaced, swapped = (cells(distorted(shop, kind, 0.1)) for kind in ("replace", "swap"))
    for after in (replaced, swapped):
        assert (before.sum(axis=1) == after.sum(axis=1)).all()
        assert near((before & ~after).sum(), before.sum(), 0.1)
    assert (before.sum(axis=0) == swapped.sum(axis=0)).all()
    assert (before.sum(axis=0) != replaced.sum(axis=0)).any()


@pytest.mark.parametrize("kind", ["replace", "swap"])
@pytest.mark.parametrize("rate", [1e-9, 0.5, 1])
def test_a_table_keeps_one_value_in_each_column(kind, rate):
    table = Dataset.from_table(["a", "b"], [[str(i % 3), str(i % 2)] for i in range(200)])
    after = cells(distorted(table, kind, rate))
    assert (after[:, :3].sum(axis=1) == 1).all() and (after[:, 3:].sum(axis=1) == 1).all()
    assert (after != cells(table)).any() == (rate > 0.1)


def test_added_rows_leave_the_flips_of_the_others_alone():
    short, long = (Dataset.from_baskets([["a"], ["b"]] * size) for size in (100, 900))
    assert (cells(distorted(long, "flip", 0.2))[:200] == cells(distorted(short, "flip", 0.2))).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_restart_serves_the_same_table(kind, tmp_path, start_alice):
    write_sample(tmp_path / "shop.csv")

    def served(folder):
        flags = "--perturb", f"{kind}:0.1", "--state-dir", tmp_path / folder
        with bob_client.connect(start_alice(tmp_path / "shop.csv", *flags).address) as bob:
            assert bob.info().perturbation == Perturbation(kind, 0.1)
            return bob.info().data_id

    assert served("one") == served("one") != served("other")
    assert (tmp_path / "one" / "secret.json").stat().st_mode & 0o077 == 0


def test_the_correction_is_unbiased_and_knows_its_own_error(shop):
    query, trials = Conjunction((1, 2), (4,)), 400
    names = [[shop.items[i] for i in side] for side in query[:2]]
    scores = []
    for trial in range(trials):
        served = distorted(shop, "flip", 0.05, bytes([trial % 256, trial // 256]))

        def counted(part, served=served):
            return Estimate(
                *[served.count(*([shop.items[i] for i in side] for side in part[:2]))] * 3
            )

        found = unflip(query, counted, shop.rows, 0.05)
        scores.append((found.mean - shop.count(*names)) / found.flip_error)
    assert abs(np.mean(scores)) < 5 / math.sqrt(trials)
    assert abs(np.var(scores) - 1) < 5 * math.sqrt(2 / trials)


def test_corrected_intervals_cover_the_original_mushroom_counts(shared_data):
    dataset = read_dataset(shared_data / "mushroom.dat")
    # Queries that share no item have independent flips.
    items = [dataset.items[i] for i in np.random.default_rng(1).permutation(len(dataset.items))]
    queries = [Query(items[i]) for i in range(50)]
    queries += [Query(items[i : i + 2], items[i + 2]) for i in range(50, 117, 3)]
    covered = trials = 0
    for seed in range(3):
        with bob_client.connect(Alice(dataset, perturb="flip:0.02", seed=seed), seed=seed) as bob:
            for result in bob.count_many(queries, noise=0).results:
                truth = dataset.count(result.items, result.without)
                covered += result.count_low <= truth <= result.count_high
                trials += 1
    assert covered >= 0.95 * trials - 3 * math.sqrt(trials * 0.95 * 0.05)


def test_mining_a_flipped_table_finds_the_original_itemsets(shop):
    with bob_client.connect(Alice(shop, perturb="flip:0.05", seed=1), seed=1) as bob:
        result = bob.mine(min_count=200, max_length=3, precision=8, noise=0)
    truth = {
        items
        for size in (1, 2, 3)
        for items in combinations(shop.items, size)
        if shop.count(items) >= 200
    }
    settled = {each.items for each in result.itemsets if not each.borderline}
    assert settled <= truth <= {each.items for each in result.itemsets}
    assert len(settled) > len(truth) / 2
    assert any("corrected" in note for note in result.notes)


def test_bob_says_what_other_distortions_mean(shop, caplog):
    with bob_client.connect(Alice(shop, perturb="swap:0.3", seed=1), seed=1) as bob:
        bob.count(["bread"], precision=2)
    assert "describe the distorted table" in caplog.text


@pytest.mark.parametrize("text", ["flip", "flip:0.5", "flip:nan", "swap:2", "blur:0.1", "flip:0"])
def test_a_bad_perturbation_is_refused(shop, text):
    with pytest.raises(InputError, match=r"; (give|write)"):
        Alice(shop, perturb=text)
