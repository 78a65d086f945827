"""`value --xlsx`."""

import datetime as dt
import errno
from contextlib import closing
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

import pipeline
from helpers import BASIS, DATE, POLICY, cadangan, contents, policies, refusal, reserves, run_of
from pipeline.files.workbook import SmallWorkbook

LINES = BASIS.replace("[defaults]", "[defaults]\nbusiness_line = 'Jiwa'")
TEXTS = ["=1+1", "+1", "@SUM(A1)", "<r>x</r>", "{=A1}", "0012", "http://localhost/x", "_x0041_"]
ESCAPED = ['a &amp; "b"', "_x0041_x0042_", "a\x01b", "two\r\nlines", "{}", "$1"]


def book_of(run):
    return openpyxl.load_workbook(run.folder / "reserves.xlsx")


def table(sheet):
    """The rows under the filter."""
    header, *rows = ([cell.value for cell in row] for row in sheet[sheet.auto_filter.ref])
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_it_has_the_totals_the_statement_the_rejected_rows_and_the_policies():
    rows = policies({"kode_AGEN": "007"}, {"plan": "TERM"}, {"sex": "=X"})
    run = run_of(rows, LINES, xlsx=True, by=["kode_AGEN"])
    book, stored = book_of(run), reserves(run)
    assert book.sheetnames == ["Summary", "Totals", "Statement", "Rejected", "Policies"]
    found = table(book["Policies"])
    assert list(found[0])[:3] == ["Policy", "Plan", "Booked reserve"]
    assert len(found[0]) == stored.width
    assert [Decimal(str(row["Booked reserve"])) for row in found] == list(stored["reserve_booked"])
    assert (found[0]["Issue date"], found[0]["Issue age"]) == (dt.datetime(2020, 3, 15), 35)
    assert (found[0]["kode_AGEN"], found[1]["kode_AGEN"]) == ("007", None)
    total = float(stored["reserve_booked"].sum())
    assert table(book["Totals"])[-1]["Booked reserve"] == total
    assert table(book["Totals"])[0]["kode_AGEN"] == "007"
    assert table(book["Statement"])[-1]["Booked, converted"] == total
    assert ("Booked reserve, IDR", total) in list(book["Summary"].values)
    assert [(row["Row"], row["Value"]) for row in table(book["Rejected"])] == [(4, "=X")]
    for name in ("Summary", "Totals", "Statement", "Policies"):
        assert book[name]["A2"].value.startswith("INCOMPLETE")
    assert all(book[name].freeze_panes for name in book.sheetnames[1:])


def test_users_text_stays_text():
    run = run_of(policies(*({"policy_id": text, "=own": text} for text in TEXTS)), xlsx=True)
    sheet = book_of(run)["Policies"]
    assert not [cell for row in sheet for cell in row if cell.data_type == "f" or cell.hyperlink]
    found = pl.read_excel(
        run.folder / "reserves.xlsx",
        sheet_name="Policies",
        read_options={"header_row": 2},
        columns=["Policy", "=own"],
    )
    assert found.rows() == [(text, text) for text in TEXTS]


def test_text_that_xml_cannot_hold_as_it_is_comes_back_the_same():
    frame = pl.DataFrame(
        POLICY | {"policy_id": f"A{n}", "memo": text} for n, text in enumerate(ESCAPED)
    )
    file = run_of(frame, xlsx=True).folder / "reserves.xlsx"
    cells = SmallWorkbook(file.read_bytes(), file.name).cells("Policies")
    [memo] = [cell for cell in cells if cell.text == "memo"]
    assert [cell.text for cell in cells if cell.column == memo.column] == ["memo", *ESCAPED]


def test_what_a_cell_would_alter_is_kept_as_text():
    own = {"nik": 3171234567890123, "old": dt.date(1899, 1, 1), "ratio": float("inf"), "n": 7}
    frame = pl.DataFrame([POLICY | own | {"at": dt.datetime(2026, 1, 2, 6)}])
    (row,) = table(book_of(run_of(frame, xlsx=True))["Policies"])
    assert [row[name] for name in own] == ["3171234567890123", "1899-01-01", "inf", 7]
    assert row["at"] == dt.datetime(2026, 1, 2, 6)


def test_a_text_too_long_for_a_cell_is_refused():
    frame = pl.DataFrame([POLICY | {"memo": "x" * 32_768}])
    assert "'memo' is longer" in refusal(run_of, frame, xlsx=True)
    assert not contents("run")


@pytest.mark.parametrize(("count", "sizes"), [(4, [4]), (5, [4, 1]), (8, [4, 4]), (9, [4, 4, 1])])
def test_past_the_last_row_it_goes_on_in_further_sheets(monkeypatch, count, sizes):
    monkeypatch.setattr("pipeline.display.long_tables.EXCEL_ROWS", 3 + 4)  # with the heading
    monkeypatch.setattr("pipeline.runs.workbook._BATCH_ROWS", 3)
    book = book_of(run_of(policies(*[{}] * count), xlsx=True))
    sheets = [sheet for sheet in book if sheet.title.startswith("Policies")]
    ids = [[row["Policy"] for row in table(sheet)] for sheet in sheets]
    assert list(map(len, ids)) == sizes
    assert [name for part in ids for name in part] == [f"A{n + 1}" for n in range(count)]
    assert (f"sheet 1 of {len(sizes)}" in (sheets[0]["A2"].value or "")) == (count > 4)


def test_a_sheet_ends_before_it_has_too_many_bytes(monkeypatch):
    monkeypatch.setattr("pipeline.display.long_tables.SHEET_BYTES", 25_000)
    run = run_of(policies(*[{"memo": "&" * 2000}] * 5), xlsx=True)  # 10,000 bytes in XML
    sheets = [sheet for sheet in book_of(run) if sheet.title.startswith("Policies")]
    ids = [[row["Policy"] for row in table(sheet)] for sheet in sheets]
    assert ids == [["A1", "A2"], ["A3", "A4"], ["A5"]]


def test_a_reader_that_trusts_the_stated_size_finds_every_row():
    run = run_of(policies(*[{}] * 3), xlsx=True)
    with closing(openpyxl.load_workbook(run.folder / "reserves.xlsx", read_only=True)) as book:
        assert [row[0] for row in book["Policies"].values][-3:] == ["A1", "A2", "A3"]


def test_a_run_with_every_row_rejected_has_a_workbook():
    book = book_of(run_of(policies({"sex": "X"}), LINES, xlsx=True))
    assert (len(table(book["Policies"])), len(table(book["Rejected"]))) == (0, 1)


def test_it_is_repeatable_hashed_and_not_dropped_unasked():
    run = run_of(policies({}), xlsx=True)
    before = contents("run")
    value = ("value", "policies.csv", "--basis", "basis.toml", "--date", DATE, "--output")
    assert cadangan(*value, "again", "--xlsx").status == 0
    assert contents("again") == before
    assert "reserves.xlsx, which these options would drop" in cadangan(*value, "run").err
    assert contents("run") == before
    assert pipeline.verify(run.folder).ok
    (run.folder / "reserves.xlsx").write_bytes(before["reserves.xlsx"] + b" ")
    assert "reserves.xlsx" in pipeline.verify(run.folder).differences[0]


def test_a_full_disk_is_reported_and_leaves_nothing(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("pipeline.display.long_tables.LongBook._with_rows", full)
    assert "No space left" in refusal(run_of, policies({}), xlsx=True)
    assert set(contents(".")) == {"policies.csv", "basis.toml"}
