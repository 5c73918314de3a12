import pandas as pd
import pytest

from alice_server import Alice, read_dataset
from bob_client import connect
from qsim_core.errors import InputError

FRAME = pd.DataFrame({"id": range(40), "age": range(20, 100, 2), "sex": ["f", "m"] * 20})


def items_of(alice):
    with connect(alice) as bob:
        return bob.info().items


def test_she_reads_what_read_dataset_reads(tmp_path):
    FRAME.to_csv(path := tmp_path / "people.csv", index=False)
    for source in (FRAME, path, str(path)):
        assert items_of(Alice(source, bins=2, seed=1)) == read_dataset(source, bins=2).items
    assert items_of(Alice([["tea"], ["jam"]], seed=1)) == ("jam", "tea")


def test_a_column_is_not_left_out_in_silence(caplog):
    assert Alice(FRAME, seed=1).notes == read_dataset(FRAME).notes
    assert "left out column 'id'" in caplog.text


def test_a_keyword_that_would_do_nothing_is_refused():
    with pytest.raises(InputError, match="give bins= to read_dataset"):
        Alice(read_dataset(FRAME), bins=2)
    with pytest.raises(TypeError, match=r"Alice.*'sed'"):
        Alice(FRAME, sed=1)
