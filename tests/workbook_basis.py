"""A basis workbook as someone would type it, and ways to edit one."""

from dataclasses import dataclass

import openpyxl

import pipeline
from helpers import CASES, DATE, INPUT, ROOT, reserves

PLANS = [
    ["plan", "product", "mortality", "interest"],
    ["TERM", "term", "tmi2019", 0.05],
    ["ENDOW", "endowment", "tmi2019", 0.05],
]


@dataclass
class Percent:
    """A number in a cell that shows it in percent."""

    fraction: float


def workbook(name="basis.xlsx", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title.replace("_", " "))
        for row, values in enumerate(rows, 1):
            for column, value in enumerate(values, 1):
                cell = sheet.cell(row, column, getattr(value, "fraction", value))
                if isinstance(value, Percent):
                    cell.number_format = "0.0%"
    book.save(name)
    return name


def one_plan(cells, **sheets):
    """A gross-premium plan A in row 2. Its further cells start in column F."""
    cells = {"product": "term", "method": "gross_premium", "mortality": "tmi2019"} | {
        "interest": 0.05,
        **cells,
    }
    return workbook(Plans=[["plan", *cells], ["A", *cells.values()]], **sheets)


def keys_of(basis):
    """The checked keys of each plan and cohort."""
    cohorts = pipeline.load_basis(basis).cohorts
    return {(c.plan, c.issued_from) if c.issued_from else c.plan: c.keys for c in cohorts}


def rows_of(file, title):
    """A sheet's rows, each with its filled cells by header."""
    header, *rows = openpyxl.load_workbook(file)[title].values
    filled = ({h: c for h, c in zip(header, row, strict=True) if c is not None} for row in rows)
    return [row for row in filled if row]


def fill_in(file, title, *rows):
    """Type into a sheet. Each row is the cells that find it, and the cells to set."""
    book = openpyxl.load_workbook(file)
    sheet = book[title]
    header = [cell.value for cell in sheet[1]]
    for where, cells in rows:
        found = (
            row[0].row
            for row in sheet.iter_rows(min_row=2)
            if all(row[header.index(name)].value == value for name, value in where.items())
        )
        number = next(found, None) or sum(any(row) for row in sheet.values) + 1
        for name, value in (where | cells).items():
            if name not in header:
                header.append(name)
                sheet.cell(1, len(header), name)
            sheet.cell(number, header.index(name) + 1).value = value
    book.save(file)


def _samples():
    """Every basis of the cases and the samples, with its policies and its date."""
    for basis in sorted([*CASES.glob("*/basis*"), *INPUT.rglob("basis*")]):
        date = basis.stem.removeprefix("basis").lstrip("-") or DATE
        patterns = ("policies.csv", f"poli*-{date}.csv", f"*_{date[:4]}{date[5:7]}.*", date[:7])
        files = [file for pattern in patterns for file in sorted(basis.parent.glob(pattern))]
        yield basis.relative_to(ROOT).as_posix(), (basis, files, date)


SAMPLES = dict(_samples())


def assert_same_reserves(name, other_basis):
    basis, files, date = SAMPLES[name]
    meant, found = (
        pipeline.value(files, own, date, f"run {n}") for n, own in enumerate((basis, other_basis))
    )
    assert found.complete and reserves(found).equals(reserves(meant))
    assert found.summary.equals(meant.summary) and len(found.warnings) <= len(meant.warnings)
