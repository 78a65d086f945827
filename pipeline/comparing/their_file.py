"""The user's own workbook, CSV or Parquet, as one side of a comparison."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
from polars import col

from pipeline.comparing import their_amounts, their_headers
from pipeline.comparing.manifest import Source
from pipeline.comparing.sides import POLICIES, Side
from pipeline.comparing.their_headers import Positions, Wanted
from pipeline.comparing.their_rows import TOTAL_LABEL, check_repeats, policy_rows
from pipeline.errors import CadanganError
from pipeline.files.opening import find_files, open_sheets
from pipeline.files.sheet import Sheet, number
from pipeline.files.text import SPACES, as_text, tidy
from pipeline.policies import ids
from pipeline.storage.writers import sha256
from schemas.manifest import InputFile


@dataclass(frozen=True)
class Reading:
    """What the user has said of the file."""

    wanted: Wanted
    sheets: Sequence[str]
    decimal: str | None
    encoding: str | None


def side_of_file(path: Path, reading: Reading, our_ids: pl.Series) -> Side:
    files, warnings = find_files([path])
    like_totals = our_ids.filter(our_ids.str.replace_all("/", " ").str.contains(TOTAL_LABEL))
    parts, inputs = [], []
    for name, file in files:
        sheets = _open(file, name, reading)
        parts += [_policies(sheet, reading, like_totals) for sheet in sheets]
        warnings += [warning for sheet in sheets for warning in sheet.warnings]
        inputs.append(InputFile(name=name, sha256=sha256(file), read_as=[s.how for s in sheets]))
    policies = pl.concat(parts)
    if policies.is_empty():
        raise CadanganError(f"{path.name} has a header but no policies. Export it again.")
    check_repeats(policies)
    source = Source(name=path.name, column=inputs[0].read_as[0]["column"], files=tuple(inputs))
    known = policies.select("policy_id", "amount", "currency", ended=pl.lit(False))
    return Side(
        source, known.match_to_schema(POLICIES, missing_columns="insert"), warnings=warnings
    )


def _open(path: Path, name: str, reading: Reading) -> list[Sheet]:
    try:
        return open_sheets(
            path,
            name,
            partial(their_headers.find_header, wanted=reading.wanted),
            fit=their_headers.FULL_SCORE,
            sheets=reading.sheets,
            encoding=reading.encoding,
            keys_under="--",
        )
    except CadanganError as error:  # it words its remedy as the key of a basis
        raise CadanganError(re.sub(r"(--\w+) = ", r"\1 ", str(error))) from None


def _policies(sheet: Sheet, reading: Reading, like_totals: pl.Series) -> pl.DataFrame:
    at = their_headers.positions_in(sheet, reading.wanted)
    header = sheet.header[at.amount].strip(SPACES)
    sheet.holds.update(dict.fromkeys(at.ids, "id"))
    sheet.holds[at.amount] = "number"
    if at.currency is not None:
        sheet.holds.setdefault(at.currency, "word")
    batches = [_cells(cells, at, like_totals) for cells in sheet.read(list(sheet.holds))]
    if not batches:
        raise CadanganError(f"{sheet.name} has a header but no policies. Export it again.")
    cells = pl.concat(batches)
    texts = cells.filter(col.number.is_null(), col.broken.is_null()).select("row", "cell")
    mark = reading.decimal or their_amounts.decimal_mark(f"{sheet.name}, {header}", texts)
    sheet.how.update(id=[sheet.header[n] for n in at.ids], column=header, decimal=mark)
    currencies = their_amounts.known_currencies()
    rows = cells.hstack(their_amounts.in_cents(cells, mark, currencies))
    filled = col.policy_id.is_not_null() | col.amount.is_not_null() | col.unreadable
    policies, doubts = policy_rows(
        rows.filter(filled | col.is_total | col.broken.is_not_null()), sheet.name, header
    )
    sheet.warnings.extend([*sheet.stale_formulas(), *doubts])
    return policies.select(
        "policy_id",
        "amount",
        "row",
        currency=_currency(sheet, header, policies, currencies),
        file=pl.lit(sheet.name, pl.Categorical),
    )


def _cells(cells: pl.DataFrame, at: Positions, like_totals: pl.Series) -> pl.DataFrame:
    """The few cells that matter, under the same names whatever the format."""
    nothing = pl.lit(None, pl.String)
    parts = [
        ids.read(cells[str(n)], cells.get_column(number(n), default=None), False) for n in at.ids
    ]
    joined = pl.concat_str([pl.lit(p["value"]) for p in parts], separator="/", ignore_nulls=True)
    amounts = cells[str(at.amount)]
    exact = cells.get_column(number(at.amount), default=amounts)
    labelled = pl.any_horizontal(False, pl.selectors.string().str.contains(TOTAL_LABEL))
    label = pl.concat_str([pl.lit(p["value"]) for p in parts], separator=" ", ignore_nulls=True)
    is_total = (
        pl.when(col.policy_id.is_null())
        .then(labelled.fill_null(False))
        .otherwise(label.str.contains(TOTAL_LABEL) & ~col.policy_id.is_in(like_totals.implode()))
    )
    return cells.with_columns(policy_id=joined.replace("", None)).select(
        "policy_id",
        col.row.cast(pl.Int64),
        id_lost=pl.any_horizontal(pl.lit(part["unreadable"]) for part in parts),
        cell=as_text(amounts),
        number=exact.cast(pl.String) if exact.dtype.is_numeric() else nothing,
        stated_currency=nothing if at.currency is None else as_text(cells[str(at.currency)]),
        broken=col.broken if "broken" in cells.columns else nothing,
        is_total=is_total,
        label=label,
    )


def _currency(sheet: Sheet, header: str, policies: pl.DataFrame, known: pl.Enum) -> pl.Expr:
    """The amount's own sign comes first, then its header, and then the currency column."""
    text = tidy(col.stated_currency)
    code = their_amounts.currency_code(text, known)
    distinct = policies.select(col.stated_currency.unique(maintain_order=True))
    sheet.warnings.extend(
        f"{sheet.name} has the currency '{cell}', which is no code such as IDR or USD. "
        "Those policies were taken to be in the currency that our run gives them."
        for cell in distinct.filter(text.is_not_null(), code.is_null()).to_series().head(1)
    )
    in_header = their_amounts.currency_in_header(header, known)
    return pl.coalesce(col.currency, in_header, code).cast(pl.String).cast(pl.Categorical)
