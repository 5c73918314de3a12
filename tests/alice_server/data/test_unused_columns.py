"""A column that cannot be read does no harm where nothing is read from it."""

import pytest

from alice_server import read_dataset
from qsim_core.errors import InputError

pandas = pytest.importorskip("pandas")
pytest.importorskip("openpyxl")


def test_an_error_cell_in_a_column_that_is_left_out(tmp_path):
    table = pandas.DataFrame({"name": ["Al", "#REF!", "Cy", "Di", "Ed"], "sky": list("ababa")})
    table.assign(size=[1, 2, 1, 2, 2]).to_excel(tmp_path / "a.xlsx", index=False)
    assert list(read_dataset(tmp_path / "a.xlsx").columns) == ["sky", "size"]
    with pytest.raises(InputError, match="cell A3"):
        read_dataset(tmp_path / "a.xlsx", keep_columns=["name"])


def test_a_struct_beside_lists_is_not_offered_for_publishing():
    dataset = read_dataset(pandas.DataFrame({"items": [["tea"], ["jam"]], "at": [{"x": 1}] * 2}))
    assert dataset.items == ("jam", "tea")
    assert "left out column 'at': its cells are dictionaries" in dataset.notes


def test_baskets_beside_a_meta_column():
    table = pandas.DataFrame({"m#who": ["Al", "Bo"], "a": ["tea", "jam"], "b": ["jam", None]})
    assert read_dataset(table, format="baskets").items == ("jam", "tea")
