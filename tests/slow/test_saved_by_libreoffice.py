"""Workbooks as a real spreadsheet program calculates and saves them."""

import datetime as dt
import subprocess

import pytest

import pipeline
from books import Shown, xlsx
from extract import read, rows
from helpers import read_csv, reserves, write
from workbook_basis import SAMPLES, Percent, assert_same_reserves, keys_of, one_plan

pytestmark = pytest.mark.slow


def save_again(files, kind, folder):
    """Into the folder `done`."""
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", kind, "--outdir", folder / "done"]
    subprocess.run([*command, *files], check=True, capture_output=True)


@pytest.fixture(scope="module")
def saved_bases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bases")
    drafts = {
        name: pipeline.init(output=folder / f"{n}.xlsx", basis=basis).file
        for n, (name, (basis, *_)) in enumerate(SAMPLES.items())
    }
    save_again(drafts.values(), "xlsx", folder)
    return {name: folder / "done" / file.name for name, file in drafts.items()}


@pytest.mark.parametrize("name", SAMPLES)
def test_every_basis_as_a_workbook(name, saved_bases):
    assert_same_reserves(name, saved_bases[name])


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_basis_with_formulas(kind, tmp_path):
    cells = {"lapse": "=1/10", "single_premium": "=1=1", "inflation.rate": Percent(0.03)}
    save_again([one_plan(cells | {"inflation.from": dt.date(2026, 1, 1)})], kind, tmp_path)
    keys = keys_of(f"done/basis.{kind}")["A"]
    assert (keys.lapse, keys.single_premium) == ([0.1], True)
    assert (keys.inflation.rate, keys.inflation.start) == (0.03, dt.date(2026, 1, 1))


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_true_zeros_and_empty_results_errors_formats_and_1904(kind, clean, tmp_path):
    header, *lines = rows(
        policy_id=lambda own: Shown(int(own), "0000") if own.isdigit() else f'="{own}"',
        birth_date=lambda date: (date - dt.date(1904, 1, 1)).days,
        sum_assured=lambda amount: Shown(amount, '"IDR" #,##0'),
        term=lambda years: f"={years}+0",
    )
    lines = [['=""' if cell is None else cell for cell in line] for line in lines]
    failed = [99, *lines[0][1:8], "=1/0", *lines[0][9:]]
    cash = [[*header, "cash_value"], *([*line, "=1-1"] for line in [*lines, failed])]
    write("book.xlsx", xlsx(in_1904=True, Data=cash))
    save_again(["book.xlsx"], kind, tmp_path)

    run = read((tmp_path / "done" / f"book.{kind}").read_bytes(), f"extract.{kind}")
    assert reserves(run).drop("cash_value").equals(clean.drop("cash_value"))
    assert set(reserves(run)["cash_value"]) == {0}
    [fault] = read_csv(run.folder / "rejected.csv")
    assert (fault["row"], fault["column"], fault["value"]) == ("7", "premium_term", "#ERROR")
