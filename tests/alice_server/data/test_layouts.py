"""A layout is read rightly or refused with flags that work, and what is left out stays out."""

import random
import re
import shlex
from collections import Counter

import pytest

from alice_server import read_dataset
from qsim_core.errors import InputError

DRAW = random.Random(3)
GOODS = ["milk", "bread", "tea", "jam", "rice"]
LISTS = [DRAW.sample(GOODS, DRAW.randint(1, 4)) for _ in range(24)]
SHOP = (24, Counter(item for basket in LISTS for item in basket))
SOIL = (4, {"grows=no": 2, "grows=yes": 2, "soil=clay": 2})
PLOTS = "yes,north,clay\nno,south,~\nyes,south,.\nno,north,clay\n"


def lines(spell, header=""):
    return header + "".join(spell(n, basket) + "\n" for n, basket in enumerate(LISTS, 1))


def log(spell, header):
    return lines(lambda n, basket: "\n".join(spell(n, item) for item in basket), header)


def padded(basket, filler=""):
    return ",".join([*basket, *[filler] * (4 - len(basket))])


def marks(basket):
    return ",".join(str(int(item in basket)) for item in GOODS)


def summary(data):
    return data.rows, dict(zip(data.items, map(len, data.members), strict=True))


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "data.csv").write_text(text)
        return read_dataset(tmp_path / "data.csv", **options)

    return load


NAMES = ",".join(GOODS)
TOTALS = f"All,{','.join(str(SHOP[1][item]) for item in GOODS)},{SHOP[1].total()}\n"
SHOP_FILES = {
    "zeros as padding": lines(lambda n, b: padded(b, "0")),
    "dashes as padding": lines(lambda n, b: padded(b, "-"), "item1,item2,item3,item4\n"),
    "labels": lines(lambda n, b: f"T{n}: {', '.join(b)}"),
    "labels and sets": lines(lambda n, b: f"T{n}: {{{', '.join(b)}}}"),
    "tuples": lines(lambda n, b: str(tuple(b))),
    "single quotes": lines(lambda n, b: str(b)[1:-1]),
    "key and bare list": lines(lambda n, b: f"{n},{b}", "id,items\n"),
    "two keys": lines(lambda n, b: f"SO/24/{n:03},2024-05-0{n % 3 + 1},{','.join(b)}"),
    "list among columns": lines(lambda n, b: f'{"NS"[n % 2]},"{b}",x', "Shop,Products,Paid\n"),
    "numpy lists": lines(lambda n, b: f"{n},{str(b).replace(',', '')}", "id,items\n"),
    "trailing delimiter": lines(lambda n, b: f'T{n},"{", ".join(b)}",', "TID,Items,\n"),
    "till last": lines(lambda n, b: f"{padded(b)},{'LR'[n % 2]}", "Item1,Item2,Item3,Item4,Till\n"),
    "till first": lines(
        lambda n, b: f"{'LR'[n % 2]},{padded(b)}", "Till,Item1,Item2,Item3,Item4\n"
    ),
    "own names": lines(lambda n, b: ",".join(g * (g in b) for g in GOODS), NAMES + "\n"),
    "pivot": lines(lambda n, b: f"{n + 500},{marks(b)},{len(b)}", f"Order,{NAMES},All\n") + TOTALS,
    "twins": lines(
        lambda n, b: f"{int(b[0] == 'tea')},{marks(b[b[0] == 'tea' :])}", f" tea,{NAMES}\n"
    ),
    "references": log(lambda n, item: f"SO/24/{n:03},{item}", "Order Ref,Product Title\n"),
    "returns": log(lambda n, item: f"{n},{item},2", "order,item,qty\n") + "1,oil,0\nC9,tea,-1\n",
}


@pytest.mark.parametrize("name", SHOP_FILES)
def test_the_same_baskets_need_no_flag(load, name):
    assert summary(load(SHOP_FILES[name])) == SHOP


WIDE = ",".join(f"note{n}" for n in range(30))
ASKED = {
    "foreign lists": lines(lambda n, b: f'{"NS"[n % 2]},"{b}",x', "Ort,Einkauf,Art\n"),
    "foreign log": log(lambda n, i: f"{'x,' * 30}SO/24/{n:03},{i}", f"{WIDE},Beleg,Ware\n"),
    "positions": lines(lambda n, b: f"{padded(b)},{'LR'[n % 2]}", "W1,W2,W3,W4,Kasse\n"),
    "one-word title": lines(lambda n, b: ",".join(b), "Groceries\n"),
}


@pytest.mark.parametrize("name", ASKED)
def test_the_first_advice_reads_the_file(load, name):
    with pytest.raises(InputError) as refusal:
        load(ASKED[name])
    advice = re.search(r"give (--.*?)( if | to |, or)", str(refusal.value))[1]
    options = {}
    for flag, *values in map(shlex.split, advice.split("--")[1:]):
        key = flag.replace("-", "_")
        if key in ("basket_column", "drop_column"):
            options[key + "s"] = values
        else:
            options[key] = values[0] if values else True
    assert summary(load(ASKED[name], **options)) == SHOP


def test_a_name_with_a_comma_stays_whole(load):
    listed = load("id,items\n1,\"['tea', 'jam, plum']\"\n2,['tea']\n")
    assert summary(listed) == (2, {"jam, plum": 1, "tea": 2})
    named = 'order,item\n1,"jam, plum"\n2,tea\n'
    assert load(named).items == ("jam", "plum", "tea")
    assert load(named, whole_cells=True).items == ("jam, plum", "tea")


def test_quoted_baskets_of_two_lengths_are_split(load):
    text = '"tea,jam"\n"jam,oil,tea"\n"oil,tea"\n"tea,oil,jam"\n'
    assert summary(load(text)) == (4, {"jam": 3, "oil": 3, "tea": 4})


def test_lists_are_never_published_as_items(load):
    text = "tea;jam,oil\ntea,jam\njam;tea\noil;tea,jam,oil\n"
    with pytest.raises(InputError, match="--whole-cells"):
        load(text, delimiter="comma")
    assert "tea;jam" in load(text, delimiter="comma", whole_cells=True).items
    with pytest.raises(InputError, match="cut short"):
        load("id,items\n1,['a']\n2,\"['a', ..., 'b']\"\n3,['b']\n")


def test_returns_and_reused_receipt_numbers_are_noted(load):
    text = "receipt,date,item,qty\n1,2024-05-01,tea,1\n1,2024-05-02,jam,1\n2,2024-05-02,oil,-1\n"
    notes = " ".join(load(text).notes)
    assert "1 line whose 'qty' is zero or less" in notes and "several dates in 1 basket" in notes
    assert load(text, keep_returns=True).items == ("jam", "oil", "tea")
    by_day = load(text, basket_columns=["receipt", "date"])
    assert by_day.rows == 2 and "several dates" not in " ".join(by_day.notes)


@pytest.mark.parametrize(
    "header",
    [
        "grows,owner,soil\nno yes,north south,clay loam\nclass,meta,\n",
        "grows,owner,soil\ncategorical,categorical,categorical\nclass,meta\n",
        "grows,owner,soil\nclass,meta,\n",
        "cD#grows,Dm#owner,D#soil\n",
        "grows,mD#owner,soil\n",
    ],
)
def test_orange_meta_columns_are_left_out_unless_kept(load, header):
    assert summary(load(header + PLOTS)) == SOIL
    assert "owner=north" in load(header + PLOTS, keep_columns=["owner"]).items


@pytest.mark.parametrize("dropped", [[], ["cc"]])
@pytest.mark.parametrize("spell", [list, str])
def test_lists_of_addresses_are_never_the_baskets(dropped, spell):
    pandas = pytest.importorskip("pandas")
    addresses = [spell([f"{name}@example.org"]) for name in "abab"]
    frame = pandas.DataFrame({"cc": addresses, "sky": ["wet", "wet", "dry", "dry"]})
    assert read_dataset(frame, drop_columns=dropped).items == ("sky=dry", "sky=wet")


def test_a_dropped_column_is_no_basket_column(load):
    text = SHOP_FILES["list among columns"]
    assert list(load(text, drop_columns=["Products"]).columns) == ["Shop", "Paid"]


def test_a_table_leaves_out_order_references(load):
    assert list(load(SHOP_FILES["references"], format="table").columns) == ["Product Title"]


def test_a_bad_cell_among_quantities_is_named(load):
    with pytest.raises(InputError, match="line 3 has '#REF!'"):
        load("tea,jam,oil\n2,,1\n,#REF!,\n,3,\n1,2,\n,,4\n")


def test_a_header_alone_is_asked_about(load):
    with pytest.raises(InputError, match=r"header with no rows.*--no-header"):
        load("city,wind,play\n")
    assert load("city,wind,play\n", header=False).rows == 1


def test_any_name_above_lists_is_a_header(load):
    assert summary(load('bought\n"[tea, jam]"\n[jam]\n')) == (2, {"jam": 2, "tea": 1})


def test_an_only_line_of_goods_is_a_basket(load):
    assert summary(load("tea,jam,oats\n")) == (1, {"tea": 1, "jam": 1, "oats": 1})


def test_a_first_basket_of_one_rare_item_is_no_title(load):
    rows, counts = summary(load(lines(lambda n, b: ",".join(b), "saffron\n")))
    assert (rows, counts) == (25, {**SHOP[1], "saffron": 1})


def table(last):
    return "".join(f"{'SML'[n % 3]},{'rb'[n % 2]},{last(n)}\n" for n in range(24))


def test_a_headerless_table_with_trimmed_cells_is_asked_about(load):
    whole = table(lambda n: "gift" * (n % 5 == 1))
    trimmed = whole.replace(",\n", "\n")
    with pytest.raises(InputError, match="--format table"):
        load(trimmed)
    options = {"format": "table", "header": False}
    assert summary(load(trimmed, **options)) == summary(load(whole, **options))


def test_missing_marks_in_the_last_column_do_not_make_baskets(load):
    assert load(table(lambda n: "?uvw"[n % 4])).columns["c3"] == ("u", "v", "w")
    votes = "y,y,n,?\nn,y,n,y\ny,n,n,n\nn,n,y,?\ny,y,y,n\n"
    assert load(votes).count(["c4=n"]) == 2


def test_short_baskets_as_pandas_writes_them(load):
    text = ",0,1\n0,tea,jam\n1,jam,\n2,oil,tea\n3,jam,oil\n"
    assert summary(load(text)) == (4, {"jam": 3, "oil": 2, "tea": 2})
