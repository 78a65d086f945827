"""Reads the period's ledger: the income and outgo of each plan or business line."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from polars import col

from pipeline.closing.profit import group_plans, known_groups
from pipeline.closing.user_files import all_rows, open_table, record, refuse
from pipeline.core.basis import Basis
from pipeline.core.money import as_decimal
from pipeline.errors import CadanganError
from pipeline.files.amounts import amount_cells, in_cents, known_currencies
from pipeline.files.notation import Clues, add_clues, decimal_mark, example
from pipeline.files.sheet import Sheet
from pipeline.files.text import SPACES, as_text, tidy
from pipeline.language import N_
from pipeline.messages import fragment, warning
from pipeline.policies import headers
from pipeline.policies.headers import header_key
from pipeline.policies.layout import list_headers
from pipeline.spelling import by_spelling, likely
from schemas.columns import LEDGER_ITEMS
from schemas.manifest import Grouping, InputFile
from schemas.policies import TOTAL_LABEL
from schemas.vocabulary import TOTAL_MONEY
from schemas.words import CURRENCIES

_KNOWN = by_spelling(
    {
        "business_line": "line of business, lob, lini usaha, lini bisnis",
        "premiums": "premium, premi, pendapatan premi",
        "investment_income": "hasil investasi, pendapatan investasi",
        "claims": "claim, klaim, beban klaim",
        "survival_benefits": "manfaat hidup",
        "surrenders": "surrender, penebusan",
        "commission": "commissions, komisi, beban komisi",
        "expenses": "expense, biaya, beban usaha",
        "other": "others, lain-lain, lainnya",
    }
)
_GROUPS = ("plan", "business_line")
_NOTES = ("note", "remark", "comment", "catatan", "keterangan")
_SCALED = re.compile(
    rf"{headers.IN_THOUSANDS.pattern}|\b(mio|mn|mln|bn|billions?|m[iy]l[iy]ar(an)?|triliun)\b"
    r"|['’]000s\b|\bx ?1[.,]?000\b",
    re.IGNORECASE,
)
_SIGNED = ("investment_income", "other")


@dataclass(frozen=True)
class Ledger:
    rows: pl.DataFrame  # `currency`, `group` and every item
    grouping: Grouping
    file: InputFile
    warnings: list[str]


def read_ledger(path: Path, opening: Basis, closing: Basis, split: Sequence[str]) -> Ledger:
    """`split` names the columns that the close's movement is split by."""
    sheet = open_table(path, _column_of, fit=2)
    positions = _positions(sheet)
    by = next(name for name in _GROUPS if name in positions)
    grouping = group_plans(by, opening, closing, split)
    groups = known_groups(grouping, opening, closing)
    items = {name: at for name, at in positions.items() if name in LEDGER_ITEMS}
    sheet.holds.update({at: "number" if n in items else "word" for n, at in positions.items()})
    cells = all_rows(sheet, range(len(sheet.header)))
    _refuse_unnamed_columns(sheet, cells)
    sheet.how["columns"] = {name: sheet.header[at] for name, at in positions.items()}
    sheet.how["decimal"] = mark = _decimal_mark(sheet, cells, items)
    rows = _named(cells, positions, by, groups)
    amounts = {name: _amounts(sheet, cells, at, mark, rows) for name, at in items.items()}
    rows, has_amounts = rows.with_columns(**amounts), pl.any_horizontal(col(*items).is_not_null())
    notes = [*sheet.titles, *rows.filter(~has_amounts, col.group.is_null())["written"].drop_nulls()]
    _refuse_a_scale(sheet, notes)
    rows = rows.filter(has_amounts)
    rows = rows.with_columns(
        col(name).fill_null(0) if name in items else pl.lit(0).alias(name) for name in LEDGER_ITEMS
    )
    is_total = col.group.is_null() & col.written.str.contains(TOTAL_LABEL).fill_null(False)
    rows, totals = rows.filter(~is_total), rows.filter(is_total)
    _check(sheet, rows, positions, by, groups)
    warnings = [
        *sheet.warnings,
        *_doubts(sheet.name, rows, notes),
        *_differing_totals(sheet, positions, rows, totals),
    ]
    rows = rows.select("currency", "group", as_decimal(col(*LEDGER_ITEMS), TOTAL_MONEY))
    return Ledger(rows.sort("currency", "group"), grouping, record(path, sheet), warnings)


def _named(
    cells: pl.DataFrame, positions: dict[str, int], by: str, groups: pl.DataFrame
) -> pl.DataFrame:
    """Each row's `group` and `currency`, which are null where they are not known."""

    def text(name: str) -> pl.Expr:
        if name not in positions:
            return pl.lit(None, pl.String)
        written = as_text(cells[str(positions[name])])
        return pl.lit(written.str.strip_chars(SPACES).replace("", None))

    names = {name.strip().lower(): name for name in groups["group"]}
    in_one_currency = dict(groups.filter(col.group.is_unique())["group", "currency"].rows())
    loosely = col.written.str.to_lowercase().replace_strict(names, default=None)
    group = pl.when(col.written.is_in(groups["group"].implode())).then("written")
    only_one = col.group.replace_strict(in_one_currency, default=None, return_dtype=pl.String)
    stated = tidy(col.stated).replace(CURRENCIES).str.to_uppercase()
    return (
        cells.select("row", written=text(by), stated=text("currency"))
        .with_columns(group=group.otherwise(loosely))
        .with_columns(currency=stated.fill_null(only_one))
    )


def _check(
    sheet: Sheet, rows: pl.DataFrame, positions: dict[str, int], by: str, groups: pl.DataFrame
) -> None:
    known = sorted(set(groups["group"]))
    if rows.is_empty():
        raise CadanganError("{file} has a header but no amounts.", file=sheet.name)
    text = N_("it has amounts but no {column}. Fill that in, or write Total there.")
    refuse(sheet, rows.filter(col.written.is_null()).select("row"), text, column=by)
    if (unknown := rows.filter(col.group.is_null())).height:
        text = N_("'{written}' is no {column} of either run. {advice}")
        advice = likely(unknown["written"][0], known)
        refuse(sheet, unknown.select("row", "written"), text, column=by, advice=advice)
    text = N_("{group} has plans in several currencies. Say which in the column currency.")
    refuse(sheet, rows.filter(col.currency.is_null()).select("row", "group"), text)
    own = groups.group_by("group").agg(own=col.currency.sort().str.join(", "))
    others = rows.join(groups, ["currency", "group"], "anti").join(own, "group").sort("row")
    text = N_(
        "{group} has no plan in the currency '{stated}'. Give its amounts in its own "
        "currency: {own}."
    )
    refuse(sheet, others.select("row", "group", "stated", "own"), text)
    repeats = rows.with_columns(first=col.row.first().over("currency", "group"))
    text = N_("{group} in {currency} is in row {first:d} too. Add them up in one row.")
    repeats = repeats.filter(col.row != col.first)
    refuse(sheet, repeats.select("row", "group", "currency", "first"), text)
    text = N_(
        "'{header}' is negative. Write both income and outgo as positive amounts. If more "
        "was paid back than was paid, put the difference under other, where income is positive."
    )
    for name in (n for n in LEDGER_ITEMS if n in positions and n not in _SIGNED):
        header = sheet.header[positions[name]]
        refuse(sheet, rows.filter(col(name) < 0).select("row"), text, header=header)


def _refuse_a_scale(sheet: Sheet, notes: Iterable[str]) -> None:
    for note in filter(_SCALED.search, notes):
        raise CadanganError(
            "{file} says '{title}'. Give its amounts in whole currency units, and correct that "
            "title.",
            file=sheet.name,
            title=note[:80],
        )


def _doubts(file: str, rows: pl.DataFrame, notes: Iterable[str]) -> Iterator[str]:
    for row in rows.filter(col.investment_income < 0)["row"].head(1):
        yield warning("negative_investment_income", file=file, row=row)
    for note in notes:
        others = rows.filter(col.currency != pl.lit(headers.currency_of(note), pl.String))
        for row, currency in others.head(1).select("row", "currency").rows():
            about = {"file": file, "title": note[:80], "row": row, "currency": currency}
            yield warning("ledger_in_another_currency", **about)


def _differing_totals(
    sheet: Sheet, positions: dict[str, int], rows: pl.DataFrame, totals: pl.DataFrame
) -> Iterator[str]:
    """Only the last total of a currency counts. One that names none may be of any, or of all."""
    for total in totals.unique("currency", keep="last").sort("row").rows(named=True):
        parts = [rows, *rows.partition_by("currency")]
        if total["currency"]:
            parts = [rows.filter(currency=total["currency"])]
        for name in (name for name in LEDGER_ITEMS if total[name]):
            gaps = (abs(own[name].cast(pl.Int128).sum() - total[name]) for own in parts)
            if min(gaps) > 100 * rows.height:  # each row may be rounded to a whole unit
                about = {"row": total["row"], "header": sheet.header[positions[name]]}
                yield warning("ledger_total_differs", file=sheet.name, **about)


def _column_of(cell: str) -> str | None:
    standard = headers.standard_name(cell)
    return standard if standard in ("plan", "currency") else _KNOWN.get(header_key(cell))


def _positions(sheet: Sheet) -> dict[str, int]:
    """The position of each column. Every header must be known, so that no amount is left out."""
    file, positions = sheet.name, dict[str, int]()
    if not set(_GROUPS) & set(map(_column_of, sheet.header)):
        raise CadanganError(
            "{file} has no column for plan or business_line. Its headers are: {headers}. Give it "
            "a row for each plan, or for each business line.",
            file=file,
            headers=list_headers(sheet.header),
        )
    for at, cell in enumerate(sheet.header):
        if not cell.strip(SPACES) or header_key(cell).startswith(_NOTES):
            continue
        if (name := _column_of(cell)) is None:
            raise CadanganError(
                "{file}: '{header}' is no item of a ledger. The items are {items}. Add its amounts "
                "to one of these. If it holds no income or outgo, begin its header with note.",
                file=file,
                header=cell,
                items=", ".join(LEDGER_ITEMS),
            )
        if name in positions:
            raise CadanganError(
                "{file}: both '{one}' and '{other}' could be {column}. Keep one column for it.",
                file=file,
                one=sheet.header[positions[name]],
                other=cell,
                column=name,
            )
        positions[name] = at
    if positions.keys() >= set(_GROUPS):
        raise CadanganError(
            "{file} has both plan and business_line. Keep the column that its rows are totals of, "
            "and remove the other.",
            file=file,
        )
    if not positions.keys() & set(LEDGER_ITEMS):
        raise CadanganError(
            "{file} has no column of amounts. Give it any of {items}.",
            file=file,
            items=", ".join(LEDGER_ITEMS),
        )
    return positions


def _refuse_unnamed_columns(sheet: Sheet, cells: pl.DataFrame) -> None:
    text = N_("'{cell}' stands in a column with no header. Give that column one, or remove it.")
    for at in (at for at, cell in enumerate(sheet.header) if not cell.strip(SPACES)):
        rows = cells.select("row", cell=as_text(cells[str(at)]))
        refuse(sheet, rows.filter(tidy(col.cell).is_not_null()), text)


def _decimal_mark(sheet: Sheet, cells: pl.DataFrame, items: dict[str, int]) -> str:
    """All the amounts together decide it, since a ledger has few rows."""
    clues: Clues = {}
    for at in items.values():
        texts = amount_cells(cells, at).filter(col.number.is_null()).drop("number")
        add_clues(clues, decimal_mark(), texts, tidy(col.cell))
    if "shortened" in clues:
        about = {"file": sheet.name, "column": fragment("the amounts")}
        sheet.warnings.append(
            warning("shortened_number", **about, cell=example(clues, "shortened"))
        )
    marks = [mark for mark in ".," if mark in clues]
    if len(marks) == 2 or ("either" in clues and not marks):
        raise CadanganError(
            "{file}: the amounts do not show one decimal mark, as in {example}. Write them "
            "without marks for thousands and with two decimals, or save them as numbers in a "
            "workbook.",
            file=sheet.name,
            example=example(clues, marks[-1] if marks else "either"),
        )
    return marks[0] if marks else "."


def _amounts(
    sheet: Sheet, cells: pl.DataFrame, at: int, mark: str, rows: pl.DataFrame
) -> pl.Series:
    """A column in cents. A cell or a header may name a currency, if that is the row's."""
    header, column = sheet.header[at], amount_cells(cells, at)
    read = column.hstack(in_cents(column, mark, known_currencies()))
    text = N_("'{cell}' under '{header}' is not an amount. Correct the cell.")
    is_filled = col.cell.str.strip_chars(SPACES) != ""  # N/A is not known to be 0
    refuse(
        sheet,
        read.filter(is_filled, col.amount.is_null()).select("row", "cell"),
        text,
        header=header,
    )
    named = col.currency.cast(pl.String).fill_null(pl.lit(headers.currency_of(header), pl.String))
    others = read.select("row", "cell", "amount", named=named, own=rows["currency"])
    text = N_("'{cell}' under '{header}' is in {named}, but its row is in {own}. Correct one.")
    refuse(sheet, others.filter(col.named != col.own, col.amount != 0), text, header=header)
    return read["amount"]
