"""ARFF as Weka reads it, and as other programs write it."""

import random
from collections import Counter

import pytest

from alice_server import read_dataset
from qsim_core.errors import InputError

HEAD = "@relation r\n@attribute sky {wet, dry}\n@attribute go {no, yes}\n@data\n"


@pytest.fixture
def read(tmp_path):
    def counts(text, **options):
        (tmp_path / "a.arff").write_text(text, encoding="utf-8")
        dataset = read_dataset(tmp_path / "a.arff", **options)
        named = {f"{name}={value}" for name, values in dataset.columns.items() for value in values}
        assert not named or named == set(dataset.items)
        counts.notes = dataset.notes
        return {item: dataset.count([item]) for item in dataset.items}

    return counts


@pytest.mark.parametrize(
    "row",
    [
        "dry,yes,",
        "dry\tyes",
        "dry yes % it's {so}",
        "dry,yes%glued",
        "'dry' , \"y\\145s\"",
        "dry,yes,{1}",
        "{0 dry,1 'yes'}",
        "{1 yes, 0 dry,}, {1.0} % sparse",
    ],
)
def test_spellings_of_a_row(read, row):
    assert read(HEAD + row) == {"sky=dry": 1, "go=yes": 1}


def test_spellings_of_a_header(read):
    text = (
        "% about\n@RELATION 'a b' % r\n@Attribute\tsky{wet dry,}%c\n"
        "@attribute 'n\\'s' INTEGER [0,9]\n@attribute day date 'yyyy-MM-dd HH:mm' % d\n"
        "@attribute cut {5%,o'clock} {2}\n@DATA%c\nwet,2.5,'2024-05-01 10:00',5%\n"
        "wet,,?,o'clock\n"
    )
    assert read(text) == {
        "sky=wet": 2,
        "n's=2.5": 1,
        "day=2024-05-01 10:00": 1,
        "cut=5%": 1,
        "cut=o'clock": 1,
    }


def test_only_a_bare_question_mark_is_missing(read):
    text = "@relation r\n@attribute at {NA,EU,null,'?'}\n@data\nNA\n{}\n?\nnull\n'?'\n"
    assert read(text) == {"at=NA": 2, "at=null": 1, "at=?": 1}


def test_weights_are_noted(read):
    assert read(HEAD + "wet,no,{3}\n{},{0.5}\n") == {"sky=wet": 2, "go=no": 2}
    assert any("weights of 2 rows" in note for note in read.notes)


def test_dropping_the_only_other_attribute_leaves_one_hot(read):
    text = "@relation r\n@attribute day date\n@attribute tea {0,1}\n@data\n{1 1}\n2024-01-01,0\n"
    assert read(text, drop_columns=["day"]) == {"tea": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "wet,no,no", "line 5 .*3 values for 2 attributes"),
        (HEAD + "wet,maybe", "'maybe' is no declared value of 'go'"),
        (HEAD + "wet,'no", "never closed"),
        (HEAD + "{2 no}", "index '2'"),
        (HEAD + "{1 no,1 yes}", "repeated"),
        (HEAD + "wet,no,{much}", "weight"),
        (HEAD, "no values"),
        ("@relation r\n@attribute bag relational\n", "'bag' is relational"),
        ("@relation r\n@attribute n real\n@data\n1_0", "no number"),
    ],
)
def test_refusals_name_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_random_files_read_back_and_damaged_ones_never_crash(read):
    rng = random.Random(1)
    values = ["a", "NA", "b c", "it's", "5%", "{x}", "p,q", "back\\slash", "é"]

    def spelled(value):
        if value.isalpha() and rng.random() < 0.5:
            return value
        quote = rng.choice("'\"")
        return quote + value.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote

    def line(row):
        if rng.random() < 0.5:
            return rng.choice([",", "\t", " , "]).join(map(spelled, row))
        return "{" + ",".join(f"{at} {spelled(v)}" for at, v in enumerate(row) if v != "a") + "}"

    for _ in range(40):
        rows = [rng.choices(values, k=3) for _ in range(4)]
        lines = [f"@attribute v{at} {{{','.join(map(spelled, values))}}}" for at in range(3)]
        lines = ["@relation r", *lines, "@data", *map(line, rows)]
        text = "".join(line + rng.choice(["\n", " % it's\n", "\r\n\n"]) for line in lines)
        assert read(text) == Counter(f"v{at}={v}" for row in rows for at, v in enumerate(row))
        for _ in range(8):
            at = rng.randrange(len(text))
            damaged = text[:at] + rng.choice("{}'\"%,\\?\n ") + text[at + rng.randrange(3) :]
            try:
                assert max(read(damaged).values()) <= 5
            except InputError as error:
                assert "line" in str(error)
