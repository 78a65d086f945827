"""A damaged or oversized file gives a message: never a traceback, and never a lost row."""

import gzip
import io
from contextlib import suppress

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import pipeline
from books import SHEET, ods, repacked, xls
from extract import read, rows, text
from helpers import BASIS, DATE, cadangan, csv_text, read_csv, refusal, reserves, write
from pipeline.files import limits


def parquet():
    file = io.BytesIO()
    pl.read_csv(text().encode(), infer_schema=False).write_parquet(file)
    return file.getvalue()


def workbook(far_cell=None):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd"}) as book:
        book.set_properties({"created": rows()[1][3]})
        sheet = book.add_worksheet()
        for n, line in enumerate(rows()):
            sheet.write_row(n, 0, line)
        if far_cell:
            sheet.write(far_cell, 1)
    return file.getvalue()


WHOLE = {
    "a.csv": text().encode(),
    "a.csv.gz": gzip.compress(text().encode(), mtime=0),
    "a.txt": text().encode("utf-16"),
    "a.parquet": parquet(),
    "a.xlsx": workbook(),
    "a.xls": xls(Data=rows()),
}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"", "is empty"),
        ("a.csv", b"\r\n\r\n", "is empty"),
        ("a.csv", text().splitlines()[0] + "\n", "no policies"),
        ("a.csv", text()[:-30], "cut off"),
        ("a.csv", text().replace("sum_assured", "x"), "no column for sum_assured"),
        ("a.csv", bytes(range(256)) * 4, "a.csv"),
        ("a.csv", text() + "\0" * 50, "not text"),
        ("a.csv", text().encode() + text().encode("cp1252"), "mixes UTF-8"),
        ("a.csv.gz", WHOLE["a.csv.gz"][:-20], "cut off"),
        ("a.parquet", WHOLE["a.parquet"][:-20], "cut off"),
        ("a.xlsx", WHOLE["a.xlsx"][:-200], "cut off"),
        ("a.xlsx", repacked(workbook(), SHEET, lambda xml: xml[:-400]), "cut off"),
        ("a.xls", WHOLE["a.xls"][:-2000], "cut off"),
        ("a.ods", ods(Data=rows())[:-200], "cut off"),
        ("a.xls", "<html><table>", "web page"),
        ("a.csv", text() + "x" * (limits.LINE_BYTES + 1) + "\n", "1 MiB"),
        ("a.csv", csv_text([row + ["x"] * limits.COLUMNS for row in rows()]), "limit is 1,000"),
        ("a.xlsx", workbook("ALA1000000"), "60,000,000 cells"),
        ("a.xlsx", workbook("XFD9"), "limit is 1,000"),
        (
            "a.xlsx",
            repacked(
                workbook(),
                SHEET,
                lambda xml: xml.replace(b"?>", b'?><!DOCTYPE w [<!ENTITY a "b">]>'),
            ),
            "XML entities",
        ),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_an_unusable_file_fails_with_its_cause_and_nothing_is_written(
    name, content, cause, tmp_path
):
    files = write(name, content), write("basis.toml", BASIS)
    outcome = cadangan("value", name, "--basis", "basis.toml", "--date", DATE)
    assert (outcome.status, outcome.out) == (1, "")
    assert outcome.err.startswith(f"Error: {name}")
    assert cause in outcome.err
    assert {path.name for path in tmp_path.iterdir()} == {file.name for file in files}


def test_a_workbook_that_unpacks_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", limits.MIB)
    book = repacked(workbook(), SHEET, lambda xml: xml + b" " * limits.MIB)
    assert "unpacks to more than 1 MiB" in refusal(read, book, "a.xlsx")


def damages(alphabet):
    return st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), alphabet), min_size=1, max_size=3)


def damaged(content, changes):
    for place, cut, inserted in changes:
        at = int(place * len(content))
        content = content[:at] + inserted + content[at + cut :]
    return content


@pytest.mark.slow
@pytest.mark.parametrize("name", WHOLE)
@settings(max_examples=25)
@given(changes=damages(st.binary(max_size=3)), kept=st.sampled_from([1, 1, 1, 0.99, 0.5]))
def test_any_damage_gives_a_run_or_a_message(name, changes, kept):
    content = damaged(WHOLE[name], changes)
    with suppress(pipeline.CadanganError):
        run = read(content[: int(kept * len(content))], name)
        faults = read_csv(run.folder / "rejected.csv")
        assert run.rows.read == reserves(run).height + len({fault["row"] for fault in faults})


@pytest.mark.slow
@settings(max_examples=40)
@given(
    changes=damages(st.sampled_from([b'"', b",", b";", b"\n", b"\r", b'","', b"\xff", b"-", b""]))
)
def test_damage_to_some_lines_loses_no_line_and_changes_no_other(changes, clean):
    header, *lines = text().replace("é", "e").encode().splitlines(keepends=True)
    middle = damaged(b"".join(lines[1:4]).rstrip(), changes) + b"\n"
    try:
        run = read(header + lines[0] + middle + lines[4])
    except pipeline.CadanganError as error:
        assert str(error).startswith("extract.csv")
        return
    found = reserves(run)
    filled = [line for line in middle.splitlines() if line.strip(b' ",')]
    # A record may span lines, but only if its line breaks are still there in a quoted field.
    joined = sum(cell.count("\n") for cell in found["branch"].drop_nulls())
    assert run.rows.read == 2 + len(filled) - joined
    assert found[[0, -1]].drop("branch").equals(clean[[0, -1]].drop("branch"))
