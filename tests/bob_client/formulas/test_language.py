"""What a formula means, and how a bad one is refused. No protocol runs here."""

import json
import re

import pytest

from bob_client import Info, Query
from bob_client.formulas.resolver import Resolver
from bob_client.formulas.syntax import MAX_LENGTH, MAX_NESTING, written
from bob_client.query import Catalogue, Conjunction
from qsim_core.errors import InputError
from qsim_core.quantum.formula import Formula

COLUMNS = {
    "age": ("<20", "[20, 38)", ">=38"),
    "class": ("1", "2", "10"),
    "home state": ("OR", "IN", "not"),
    "id": tuple(map(str, range(2**60, 2**60 + 200))),
}
TABLE = [f"{name}={value}" for name, values in COLUMNS.items() for value in values]
BASKETS = ["whole milk", "orange", "notes", "not", 'a "b"', "kid's", "size=L"]


def resolve(where, items=TABLE):
    info = Info(
        rows=9,
        items=tuple(items),
        columns=COLUMNS if items is TABLE else {},
        test_probability=0,
        max_precision=8,
        max_lanes=8,
        data_id="",
    )
    return Resolver(info, Catalogue(items)).resolve_all([Query(where=where)])[0]


@pytest.mark.parametrize(
    ("where", "items"),
    [
        ("age >= 38", ["age=>=38"]),
        ("AGE<38.0", ["age=<20", "age=[20, 38)"]),
        ("age = 20", ["age=[20, 38)"]),
        ("age = '>=38'", ["age=>=38"]),
        ("class >= 2", ["class=2", "class=10"]),
        ("class = 1.0", ["class=1"]),
        ("class NOT IN (1, 2)", ["class=10"]),
        ("'home state' in (or, IN)", ["home state=OR", "home state=IN"]),
        ('"Home State" = not', ["home state=not"]),
        (f"id = {2**60 + 1}.0", [f"id={2**60 + 1}"]),
    ],
)
def test_a_comparison_names_values(where, items):
    assert [TABLE[index] for index in resolve(where).items()] == items


def test_a_conjunction_needs_no_formula():
    where = """'Whole Milk' and not (orange or notes) and "not" and "a ""b""\" and kid's"""
    assert resolve(where + " and not not size = L", BASKETS) == Conjunction((0, 3, 4, 5, 6), (1, 2))


def test_the_bin_of_a_number_is_said_once(caplog):
    resolve("age = 30 or age = 30")
    assert caplog.messages == ["age is in bins, so 30 stands for the whole bin [20, 38)."]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("age >= 30", "use age >= 38 or age >= 20"),
        ("age >= 0", "any known age write `age < 20 or age >= 20`"),
        ("age < 100", "any known age write `age < 38 or age >= 38`"),
        ("age < 10", "; use age < 20,"),
        ("deck is null", "`not (deck = C or deck != C)`"),
        ("age between 18 and 40", "two comparisons"),
        ("18<=age<40", "two comparisons"),
        ("exactly 1 of (a, b)", "both bounds"),
        ("class=>2", "write >=, not =>"),
        ("age=>=38", "`age = '>=65'`"),
        ("age=<20", "`age = '<18'`"),
        ("age > 38", "use age >= 38,"),
        ("age <= 20", "use age < 20 or age < 38"),
        ("age < nan", "needs a number"),
        ("'home state' > 1", "needs a column of numbers"),
        ("clas = 1", "did you mean 'class'"),
        ("class = 3", "it has '1', '2', '10'"),
        ("age", "is a column"),
        ("at least 2 of (age = 1)", "lists only 1"),
        (" ", "empty"),
        ("a orange", "character 3 of the formula `a <HERE>orange`"),
        ("(a or", "`(a or<HERE>`: expected a name"),
        ("a)", "`a<HERE>)`: expected a comparison, 'in', 'and', 'or' or the end"),
        ("a && b", "as words"),
        ("a or 'b", "<HERE>'b`: this quote is never closed"),
        ("(" * 5000, f"character {MAX_NESTING + 1} "),
        ("a" * (MAX_LENGTH + 1), "the limit is 20,000"),
        (" or ".join(["id > 0"] * 51), "more than 10,000 parts"),
    ],
    ids=lambda text: text[:20],
)
def test_a_refusal_names_its_cause(where, message):
    with pytest.raises(InputError, match=re.escape(message)):
        resolve(where)


def test_the_deepest_formula_fits_the_channel_and_the_resume_file():
    where = "age = 1 or class = 1 and " + "not " * 2001 + "class > 1"
    for _ in range(MAX_NESTING):
        where = f"age = 1 or class = 1 and not at least 1 of (class = 2, {where})"
    formula = resolve(where).formula
    assert Formula.from_lists(json.loads(json.dumps(formula)), len(TABLE)) == formula


def test_a_written_name_reads_back():
    assert [resolve(written(name), BASKETS).present for name in BASKETS] == [
        (index,) for index in range(len(BASKETS))
    ]


@pytest.mark.parametrize(("item", "is_formula"), [("age >= 38", True), ("age=>=39", False)])
def test_a_formula_given_as_an_item_is_pointed_to_where(item, is_formula):
    with pytest.raises(InputError) as refusal:
        Catalogue(TABLE).resolve(Query(item))
    assert ("--where" in str(refusal.value)) == is_formula
