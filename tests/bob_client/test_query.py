import pytest

from bob_client.query import Catalogue, Query
from qsim_core.errors import InputError

CATALOGUE = Catalogue(["whole milk", "yogurt", "Tea", "tea", "café"])


def test_names_become_sorted_indices():
    query = Query(["yogurt", "whole milk", "yogurt"], without="tea")
    assert CATALOGUE.resolve(query) == ((0, 1), (3,), None)


def test_case_spacing_and_accent_form_are_forgiven_when_one_name_fits():
    assert CATALOGUE.spell(Query(" Whole  Milk", "cafe\u0301")) == Query("whole milk", "café")


@pytest.mark.parametrize(
    ("name", "hint"),
    [("milk", "'whole milk'"), ("yoghurt", "'yogurt'"), ("TEA", "'Tea' or 'tea'"), ("", "--items")],
)
def test_an_unknown_item_gets_the_nearest_names(name, hint):
    with pytest.raises(InputError, match=hint):
        CATALOGUE.resolve(Query(name))


def test_a_contradiction_is_refused():
    with pytest.raises(InputError, match="both required and excluded"):
        CATALOGUE.resolve(Query("yogurt", "Yogurt"))


@pytest.mark.parametrize("items", [39, [39], None, [["tea"]]])
def test_items_must_be_strings(items):
    with pytest.raises(InputError, match="string"):
        Query(items)
