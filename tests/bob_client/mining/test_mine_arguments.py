import math
import sys
from fractions import Fraction

import pytest

import bob_client
from alice_server import Alice, Dataset
from bob_client.mining.request import exact_share, with_small_terms
from qsim_core.errors import InputError


@pytest.fixture
def bob():
    baskets = [["tea", "jam"], ["tea", "jam"], ["tea"], ["jam"], ["rye"]]
    with bob_client.connect(Alice(Dataset.from_baskets(baskets), seed=1), seed=1) as connection:
        yield connection


@pytest.mark.parametrize("given", [0.07, "0.07", "7%", " 7 % ", "7/100", "7e-2", Fraction(7, 100)])
def test_a_share_is_exact(given):
    assert exact_share("--min-support", given) == Fraction(7, 100)


@pytest.mark.parametrize("given", ["nan", math.inf, -0.1, "1/0", "", "1e999999999", True, "101%"])
def test_other_text_is_no_share(given):
    with pytest.raises(InputError, match="--min-support"):
        exact_share("--min-support", given)


@pytest.mark.parametrize("share", [0, 1e-30, 1 / 3, 0.33333334, 0.5, 2 / 3, 0.999999, 1])
def test_small_terms_decide_every_ratio_alike(share):
    exact = exact_share("", share)
    for most in (1, 7, 100):
        least = min(Fraction(math.ceil(exact * whole), whole) for whole in range(1, most + 1))
        assert with_small_terms(exact, most) == least


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_support": 5, "min_count": None}, r"0\.05.*--min-count 5"),
        ({"min_support": 0, "min_count": None}, "every itemset"),
        ({"min_support": 0.5}, "one of"),
        ({"min_count": 6}, "1 to 5"),
        ({"min_confidence": 80}, r"0\.8"),
        ({"require": "tee"}, "did you mean 'tea'"),
        ({"require": "tea", "exclude": "Tea"}, "both"),
        ({"consequent": "tea", "itemsets_only": True}, "applies to rules"),
        ({"min_length": 3, "max_length": 2}, "at least 3"),
        ({"sort": "colour"}, "kulczynski"),
        ({"top": 0}, "--top"),
        ({"doubt": math.nan}, "--doubt"),
    ],
)
def test_a_mistake_is_refused_before_any_run(bob, options, message):
    with pytest.raises(InputError, match=message):
        bob.mine(**{"min_count": 1} | options, progress=lambda _: pytest.fail("a run began"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_count": 4}, "about 3. To see some, lower --min-support"),
        ({"min_count": 3}, "no itemset of two or more items"),
        ({"min_count": 2, "min_length": 3}, "length and item options"),
        ({"min_count": 2, "min_confidence": 0.9}, "0.667. To see some, lower --min-confidence"),
    ],
)
def test_an_empty_result_names_its_cause(bob, options, message):
    result = bob.mine(**options, noise=0)
    assert result.to_pandas().empty
    assert message in result.notes[0]


def test_a_missing_pandas_names_the_extra(bob, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match=r"qppda\[pandas\]"):
        bob.mine(1, noise=0).to_pandas()
