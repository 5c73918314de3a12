"""What tills and spreadsheets put around the data must not be read as data."""

import random

import pytest

from alice_server import read_dataset
from qsim_core.errors import InputError

DRAW = random.Random(1)
GOODS = ["milk", "bread", "tea", "jam", "eggs", "rice", "olive oil"]
LISTS = [DRAW.sample(GOODS, DRAW.randint(1, 5)) for _ in range(60)]
BASKETS = "".join(",".join(basket) + "\n" for basket in LISTS)
BODIES = {
    "height,weight,sex\n": "".join(f"{150 + n},{50 + n % 30},{'MF'[n % 2]}\n" for n in range(40)),
    "tea,jam,milk\n": "".join(f"{n % 2},{n // 2 % 2},{n // 4 % 2}\n" for n in range(40)),
    "order,item,qty\n": "".join(f"{100 + n // 3},{GOODS[n % 7]},{n % 2 + 1}\n" for n in range(40)),
}


@pytest.fixture
def read(tmp_path):
    def read(content, saved_as="utf-8", **options):
        path = tmp_path / "export.csv"
        path.write_text(content, saved_as)
        data = read_dataset(path, **options)
        return data.rows, {i: m.tolist() for i, m in zip(data.items, data.members, strict=True)}

    return read


@pytest.mark.parametrize("title", ["March sales\n", "Sales, March 2024\n", "Our shop\nMay 2024\n"])
def test_a_title_directly_above_baskets_is_asked_about(read, title):
    with pytest.raises(InputError, match=r"may be a title.*--header"):
        read(title + BASKETS)
    assert read(title + BASKETS, header=True) == read(BASKETS)
    assert read(title + BASKETS, header=False)[0] == 60 + title.count("\n")


def test_a_title_and_a_footer_that_stand_apart_are_skipped(read):
    assert read(f"Our shop\nMay 2024\n\n{BASKETS}\nTotal: 60 baskets\n") == read(BASKETS)
    assert read(BASKETS + "\nolive oil\n")[0] == 61


def test_a_header_alone_is_no_basket(read):
    with pytest.raises(InputError, match="header with no rows"):
        read("order_id,product,qty\n")
    assert read("ticket,jam\n", header=False) == (1, {"jam": [0], "ticket": [0]})


@pytest.mark.parametrize("header", BODIES)
@pytest.mark.parametrize("line", ["cm,kg,\n", "(no.),(text),(pcs)\n", "---,---,---\n"])
def test_units_and_ruled_lines_are_no_rows(read, header, line):
    assert read(header + line + BODIES[header]) == read(header + BODIES[header])


def test_a_first_row_with_one_odd_cell_is_not_taken_for_units(read):
    header = "height,weight,sex\n"
    with pytest.raises(InputError, match="line 2 has 'tall'"):
        read(header + "tall,,M\n" + BODIES[header])


def test_cut_off_empty_cells_are_read_once_the_layout_is_given(read):
    lines = ["size,colour,note"]
    lines += [f"{'SML'[n % 3]},{['red', 'blue'][n % 2]},{'gift' * (n % 5 == 0)}" for n in range(30)]
    trimmed = "\n".join(line.rstrip(",") for line in lines)
    with pytest.raises(InputError, match=r"line 3 has 2 cells.*--format table"):
        read(trimmed)
    assert read(trimmed, format="table") == read("\n".join(lines))


@pytest.mark.parametrize("spell", [str, lambda basket: "{" + ",".join(basket) + "}"])
def test_brackets_around_a_basket_are_no_part_of_its_items(read, spell):
    assert read("\n".join(map(spell, LISTS))) == read(BASKETS)


@pytest.mark.parametrize(
    ("name", "page"),
    [(name, "cp1250") for name in ["čaj", "rýže", "těsto", "kuřízek", "szőlő", "masło"]]
    + [("yoğurt", "cp1254"), ("чай", "cp1251")],
)
def test_other_code_pages_are_not_read_as_western(read, name, page):
    content = BASKETS.replace("tea", name)
    with pytest.raises(InputError, match="--encoding"):
        read(content, page)
    assert read(content, page, encoding=page) == read(content)


@pytest.mark.parametrize("name", ["crème", "limões", "tiramisù", "smør", "Käse", "jalapeño"])
def test_western_names_still_need_no_flag(read, name):
    content = BASKETS.replace("tea", name)
    assert read(content, "cp1252") == read(content)


def test_bracketed_baskets_get_no_note_about_spaces(tmp_path):
    (path := tmp_path / "sets.txt").write_text("{tea,jam}\n{tea}\n")
    assert not any("spaces" in note for note in read_dataset(path).notes)
