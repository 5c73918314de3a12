import numpy as np
import pytest

from alice_server.data import Dataset, read_dataset
from qsim_core.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv"):
        (tmp_path / name).write_bytes(content)
        return read_dataset(tmp_path / name)

    return read


def columns(dataset):
    return {item: rows.tolist() for item, rows in zip(dataset.items, dataset.members, strict=True)}


def test_baskets_become_sorted_columns():
    dataset = Dataset.from_baskets(iter([["b", "a", "b"], [], ("b",)]))
    assert (dataset.items, dataset.rows) == (("a", "b"), 3)
    assert columns(dataset) == {"a": [0], "b": [0, 2]}
    assert all(rows.dtype == np.int32 and not rows.flags.writeable for rows in dataset.members)


def test_counts():
    dataset = Dataset.from_baskets([["a", "b"], ["a"], ["a"], ["c"]])
    assert [dataset.count(items) for items in ([], ["a"], ["a", "b"], ["b", "c"])] == [4, 3, 1, 0]
    assert dataset.count(["a"], without=["b"]) == 2
    with pytest.raises(InputError, match="no item 'z'"):
        dataset.count(["z"])


@pytest.mark.parametrize("baskets", [[], [[]], ["milk"], [[1]], [[""]], [None]])
def test_unusable_baskets(baskets):
    with pytest.raises(InputError):
        Dataset.from_baskets(baskets)


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_csv_as_people_save_it(read, end):
    lines = [b'\xef\xbb\xbfwhole milk , "salt, fine",,', b"", b"th\xc3\xa9,whole milk,whole milk"]
    assert columns(read(end.join(lines))) == {"salt, fine": [0], "thé": [1], "whole milk": [0, 1]}


def test_spaces_separate_numbers_but_not_words(read):
    assert columns(read(b"1 20 \n\n20\t3\n")) == {"1": [0], "20": [0, 1], "3": [1]}
    assert columns(read(b"1,20\n20\n")) == {"1": [0], "20": [0, 1]}
    assert columns(read(b"whole milk\n7 up\n")) == {"7 up": [1], "whole milk": [0]}


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (b"", "a.csv", "no items"),
        ("a\nмолоко\n".encode("cp1251"), "a.csv", "line 2 is not UTF-8"),
        (b"a\0b", "a.csv", "line 1 is not UTF-8"),
        (b'a\nb,"c\nd\n', "a.csv", "line 2 is not valid CSV"),
        (b"1 2\n3 x\n", "a.dat", "line 2 holds more than numbers"),
    ],
)
def test_a_broken_file_gets_its_line_and_cause(read, content, name, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read(content, name)


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_dataset(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="cannot read"):
        read_dataset(tmp_path)


@pytest.mark.parametrize(
    ("name", "rows", "items", "item", "count"),
    [
        ("groceries.csv", 9835, 169, "whole milk", 2513),
        ("mushroom.dat", 8124, 119, "85", 8124),
        ("retail.dat", 88162, 16470, "39", 50675),
    ],
)
def test_public_data(shared_data, name, rows, items, item, count):
    dataset = read_dataset(shared_data / name)
    assert (dataset.rows, len(dataset.items), dataset.count([item])) == (rows, items, count)
