"""Typed files give the clean file's results."""

import datetime as dt
from decimal import Decimal

import polars as pl
import pytest

from books import ods, xls, xlsx
from extract import HEADER, read, rows, serial
from helpers import read_csv, refusal, reserves, run_of, write

NOTES = [["Catatan"], ["Plan", "Keterangan"], ["TERM", "Berjangka"]]


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_the_sheet_and_its_header_are_found_and_rows_keep_excels_numbers(save, clean):
    bad = ["0099", "TERM", "X", dt.date(2020, 1, 1), 30, None, 5, 5]
    total = ["Jumlah", *[None] * 5, 341_750_005.5]
    lines = [[None, *line] for line in ([], [], ["Daftar polis"], [], *rows(), [], bad, total)]
    run = read(save(Catatan=NOTES, Polis=lines, Kosong=[]), f"extract.{save.__name__}")
    assert reserves(run).equals(clean)
    [fault] = read_csv(run.folder / "rejected.csv")
    assert (fault["row"], fault["column"], fault["value"]) == ("12", "sex", "X")
    assert "row 13 is a total and was not valued. Its sum assured agrees" in run.agreed[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"issue_date": serial, "birth_date": serial},
        {"issue_date": lambda d: f"{d:%d/%m/%Y}" if d.year < 2020 else d},
        {"issue_date": lambda d: dt.datetime(d.year, d.month, d.day, 23, 59)},
        {"sum_assured": lambda a: f"{a:,}".replace(",", ".") if a > 10**7 else a},
        dict.fromkeys(HEADER, str),
    ],
    ids=["serials", "text among dates", "times", "text among numbers", "all text"],
)
def test_cells_of_mixed_types(changes, clean):
    assert reserves(read(xlsx(Data=rows(**changes)), "extract.xlsx")).equals(clean)


def test_a_number_with_three_decimals_is_no_thousands():
    run = read(xlsx(Data=rows(sum_assured=lambda _: 10.125)), "extract.xlsx")
    assert set(reserves(run)["sum_assured"]) == {Decimal("10.13")}


def test_two_sheets_of_policies_need_a_choice(clean):
    book = xlsx(Jan=rows()[:3], Feb=[HEADER, *rows()[3:]])
    assert '[input] sheet = "Jan"' in refusal(read, book, "extract.xlsx")
    assert read(book, "extract.xlsx", 'sheet = "jan"').rows.read == 2
    assert reserves(read(book, "extract.xlsx", 'sheet = ["Jan", "Feb"]')).equals(clean)
    assert '"Jan", "Feb"' in refusal(read, book, "extract.xlsx", 'sheet = "Mar"')


def frame():
    header, *lines = rows()
    return pl.DataFrame(lines, header, orient="row", infer_schema_length=None)


DATES, YEARS = pl.col("issue_date", "birth_date"), pl.col("issue_age", "term", "premium_term")


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        pl.all(),
        pl.all().cast(pl.String),
        pl.col.sum_assured.cast(pl.Decimal(20, 2)),
        DATES.cast(pl.Datetime("ns")),
        DATES.cast(pl.Datetime("ms")).dt.replace_time_zone("Asia/Jakarta"),
        DATES.dt.strftime("%Y%m%d").cast(pl.Int32),
        pl.col(pl.String).cast(pl.Categorical),
        pl.col.sex.cast(pl.Enum(["F", "M"])),
        pl.col(pl.String).cast(pl.Binary),
        YEARS.cast(pl.Float32),
        YEARS.cast(pl.UInt8),
        YEARS.cast(pl.Decimal(5, 1)),
        pl.col.premium_frequency.cast(pl.Float64),
        pl.col.mortality_rating.cast(pl.Float32),
    ],
    ids=lambda change: str(change)[:70],
)
def test_parquet_with_whatever_types_it_has(change, clean):
    frame().with_columns(change).write_parquet("extract.parquet")
    assert reserves(run_of("extract.parquet")).equals(clean)


@pytest.mark.parametrize("dtype", [pl.Int64, pl.Float64, pl.Decimal(20, 0)], ids=str)
def test_numeric_ids_become_text(dtype):
    ids = pl.int_range(123456789012, 123456789017).cast(dtype)
    frame().with_columns(policy_id=ids).write_parquet("extract.parquet")
    assert reserves(run_of("extract.parquet"))["policy_id"][0] == "123456789012"


@pytest.mark.parametrize("column", ["sum_assured", "term", "mortality_rating", "cash_value"])
def test_nan_and_infinity_are_rejected(column):
    values = pl.Series(column, [float("nan"), float("inf"), -float("inf"), 15, 15])
    keys = frame().with_columns(plan=pl.lit("TERM"), term=10, premium_term=1)
    keys.with_columns(values).write_parquet("x.parquet")
    faults = read_csv(run_of("x.parquet").folder / "rejected.csv")
    assert [(f["row"], f["column"]) for f in faults] == [(row, column) for row in "123"]


def test_a_folder_as_spark_writes_it(clean):
    frame().write_parquet("table", partition_by="status")
    write("table/_SUCCESS", "")
    write("table/.part.crc", "x")
    assert reserves(run_of("table")).sort("policy_id").equals(clean.sort("policy_id"))


def test_files_of_different_kinds_make_one_portfolio(clean):
    frame().head(2).write_parquet("1.parquet")
    frame().slice(2, 1).rename({"branch": "Branch"}).write_csv("2.csv", separator=";")
    write("3.xlsx", xlsx(Data=[HEADER, *rows()[4:]]))
    assert reserves(run_of(["1.parquet", "2.csv", "3.xlsx"])).equals(clean)
