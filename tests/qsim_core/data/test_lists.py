import json
import random

import numpy as np
import pytest

from qsim_core.data.lists import parse_list


@pytest.mark.parametrize(
    "cell",
    [
        "['tea', 'jam, plum']",
        '["tea","jam, plum"]',
        " ( 'tea', u'jam, plum', ) ",
        "frozenset({'tea', 'jam, plum'})",
        "[np.str_('tea'), np.str_('jam, plum')]",
        "['tea' None\n 'jam, plum' nan]",
        "array(['tea',\n       'jam, plum'], dtype='<U9')",
        'c("tea", NA, "jam, plum")',
        '{tea,"jam, plum",NULL}',
        "[tea; jam, plum]",
        "['tea'|'jam, plum']",
    ],
)
def test_spellings(cell):
    assert parse_list(cell) == ["tea", "jam, plum"]


@pytest.mark.parametrize(
    ("cell", "items"),
    [
        *((cell, []) for cell in ["[]", "{}", "()", "set()", "character(0)", "c()", "[null]"]),
        *((cell, ["1", "20"]) for cell in ["[ 1 20]", "(1, 20)", "c(1L, 20L)", "[np.int8(1), 20]"]),
        ("[Ben's jam, tea (green)]", ["Ben's jam", "tea (green)"]),
        ("{rye bread}", ["rye bread"]),
        ("('jam',)", ["jam"]),
        ("['...', 'None']", ["...", "None"]),
    ],
)
def test_other_lists(cell, items):
    assert parse_list(cell) == items


def test_other_text_is_no_list():
    cells = ["", ")", "tea", "[22, 35)", "(22, 35]", "(none)", "(1)", "(a, b)", "tea (green)"]
    cells += ["['a' ... 'z']", "['a', ..., 'z']", "[1 2 ... 9]", "['a', ...]", "['a]", "[a] [b]"]
    cells += ['{"a": 1}', "[['a'], ['b']]", "[('a', 1)]", "[" * 50_000 + "]" * 50_000]
    assert [cell for cell in cells if parse_list(cell) is not None] == []


def test_what_python_prints_is_read_back():
    rng = random.Random(1)
    for _ in range(200):
        items = ["".join(rng.choices("ab ,;|'\"\\\n[]()é😀\xa0", k=4)) for _ in range(4)]
        array = np.array(items)
        for cell in (json.dumps(items), *map(str, (items, tuple(items), array, list(array)))):
            assert parse_list(cell) == items, cell
        assert parse_list(repr(array)) == items
