"""Text stays text, wherever a spreadsheet splits our CSV files."""

import csv
import io
import re
from itertools import product

import polars as pl
import pytest

from pipeline.storage.writers import csv_writer, escape_formula, unescape_formula

TEXTS = ["".join(text) for n in range(1, 5) for text in product("a=-;,\t\r\n\"' ", repeat=n)]


def written(rows, **options):
    file = io.BytesIO()
    csv_writer(file, **options)(rows)
    return file.getvalue().decode()


def formulas(text):
    """The cells that would run: with quotes honoured at each separator, and with quotes ignored."""
    readers = (csv.reader(io.StringIO(text, newline=""), delimiter=mark) for mark in ",;\t")
    cells = [cell for reader in readers for row in reader for cell in row]
    cells += re.split("[;\t\r\n]", text)
    return [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("Medan;=6*7;", "Medan;'=6*7;"),
        ("a\t@b;+c;-d", "a\t'@b;'+c;'-d"),
        ('a; "=1', "a; \"'=1"),
        ("a\n=1", "a\n'=1"),
        ("=1", "'=1"),
        ("\tb", "'\tb"),
        ("Jl. Merdeka 1-3; a=b; a@b; Jum'at", "Jl. Merdeka 1-3; a=b; a@b; Jum'at"),
    ],
)
@pytest.mark.parametrize("kind", ["string", "enum", "categorical"])
def test_cells_and_headers_of_every_kind_of_text_are_guarded(text, cell, kind):
    dtype = {"string": pl.String, "enum": pl.Enum([text]), "categorical": pl.Categorical}[kind]
    rows = pl.DataFrame({text: pl.Series([text, None], dtype=dtype), "amount": [-1, -2]})
    found = list(csv.reader(io.StringIO(written(rows), newline="")))
    assert found == [[cell, "amount"], [cell, "-1"], ["", "-2"]]


def test_no_short_text_gives_a_formula():
    rows = pl.DataFrame({"first": TEXTS, "last": TEXTS})
    assert formulas(written(rows, format_version=1))
    assert formulas(written(rows)) == []


def test_the_guards_come_off_again():
    texts = pl.DataFrame({"text": TEXTS})
    assert texts.select(unescape_formula(escape_formula(pl.col.text)))["text"].to_list() == TEXTS


def test_format_1_guards_only_the_start_of_plain_text():
    texts = ["=1", "a;=1", " =1", "\tb"]
    rows = pl.DataFrame({"=a": texts, "b;=": pl.Series(["=1"] * 4, dtype=pl.Categorical)})
    text = written(rows, format_version=1)
    assert text == "'=a,b;=\n'=1,=1\na;=1,=1\n =1,=1\n'\tb,=1\n"
    back = pl.read_csv(text.encode()).select(unescape_formula(pl.first(), format_version=1))
    assert back.to_series().to_list() == texts
