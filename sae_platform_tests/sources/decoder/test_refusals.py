"""Marks keep their meaning, and what is ambiguous, damaged or too large is refused by name."""

import gzip
import zipfile

import numpy as np
import pytest

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Location, limits, open_table


def numbers(tmp_path, content, decimal="auto", whole=False, margin=False):
    (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    reader = open_table(Location.parse("t.csv", tmp_path, decimal), ["a", "y"], whole=whole)
    return reader.read(["a"], ["y"]).numbers("y", margin=margin).tolist()


@pytest.mark.parametrize(
    "mark", ["(X)", "N", "-", "**", "***", "(D)", "null", ".", "-666666666", "-888888888.0"]
)
def test_a_mark_is_missing_and_never_a_number(tmp_path, mark):
    np.testing.assert_array_equal(numbers(tmp_path, f"a,y\np,1\nq,{mark}\n", margin=True), [1, np.nan])


@pytest.mark.parametrize("mark", ["*****", "-555555555"])
def test_a_controlled_estimate_has_no_margin(tmp_path, mark):
    assert numbers(tmp_path, f"a,y\np,{mark}\nq,1\n", margin=True) == [0, 1]


def test_a_number_that_could_be_either_needs_evidence_or_a_setting(tmp_path):
    either = "a;y\np;1,234\nq;5\n"
    with pytest.raises(InputError, match=r"t\.csv, row 2, column y: '1,234' could be"):
        numbers(tmp_path, either)
    assert numbers(tmp_path, either, "comma") == [1.234, 5]
    assert numbers(tmp_path, either, "point") == numbers(tmp_path, either, whole=True) == [1234, 5]
    assert numbers(tmp_path, either + "r;0,5\n") == [1.234, 5, 0.5]


@pytest.mark.parametrize("text", ["a,y\np,1.332E+03\n", "a;y\np;1,332E+03\n"])
def test_a_count_with_an_exponent_has_no_thousands(tmp_path, text):
    assert numbers(tmp_path, text, whole=True) == [1332]


TABLE = "a,y,z\n" + "".join(f"p{n},{n},{n * n}\n" for n in range(500))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,y\n", "no rows of data"),
        ("<!DOCTYPE html><title>503</title>", "web page"),
        ('{"error": "unknown variable"}', "not a table"),
        ('[["a","y"],["p","1"],["q"', "not whole JSON"),
        (gzip.compress(TABLE.encode())[:-200], "cut short"),
        (b"PK\x03\x04" + bytes(50), "cut short"),
        (b"PAR1" + bytes(50), "cut short"),
        (TABLE + "p500,5", "row 502"),
        (TABLE + "p500,5,6,7\n", "row 502"),
        ('a,y,z\n"p,1,2\nq,2,3\nr,3,4\n', "row 2: a quotation mark"),
        ("a,y,y\np,1,2\n", "two columns are named y"),
        ("a;y\np;1,5\nq;2.5\n", "decimal mark"),
        ("a,y\np,1\nq,1e999\n", "row 3, column y"),
        ("a,b\np,1\n", "no column y"),
        (b"a,y\n\xcc\xee\xf1\xea\xe2\xe0,1\n", "UTF-8, UTF-16 or Windows-1252"),
        ("a,y\n" + "p" * 70_000 + ",1\n", "limit of 65,536 characters"),
        ("a,y" + ",c" * 20_001 + "\np,1\n", "limit of 20,000"),
        ("a,y\np,1\n" + "x" * 5 * 2**20, "limit of"),
        (gzip.compress(b"a,y\np,1\n" + b"\n" * 40 * 2**20), "200 times its size"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else type(value).__name__,
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as caught:
        numbers(tmp_path, content)
    assert "t.csv" in str(caught.value)


def test_a_zip_is_refused_by_its_stated_size(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", b"a,y\n" + b"p,1\n" * 10 * 2**20)
    with pytest.raises(InputError, match="200 times its size"):
        numbers(tmp_path, (tmp_path / "t.zip").read_bytes())


@pytest.mark.parametrize("limit", ["FILE_BYTES", "UNPACKED_BYTES", "CELLS_IN_MEMORY"])
def test_the_large_limits_hold(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(InputError, match="limit of"):
        numbers(tmp_path, gzip.compress(TABLE.encode()))


def test_a_row_that_is_not_data_is_noted(tmp_path):
    (tmp_path / "t.csv").write_text("a,y,z\np,1,2\nq,2,3\n\nSource: somewhere\n")
    reader = open_table(Location.parse("t.csv", tmp_path), ["a", "y"])
    assert len(reader.read(["a"], ["y"])) == 2
    assert len(reader.notes) == 1 and "5" in reader.notes[0]


def test_a_row_that_starts_like_a_note_does_not_take_the_rest_of_a_table_of_text_with_it(tmp_path):
    (tmp_path / "t.csv").write_text("a,y\n1,1\n#REF!,2\np,3\n")
    assert len(open_table(Location.parse("t.csv", tmp_path), ["a", "y"]).read(["a", "y"], [])) == 3
