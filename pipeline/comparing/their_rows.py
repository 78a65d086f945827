"""Reads the amounts of the user's list, and tells its policies from its totals and notes."""

import re

import polars as pl
from polars import col

from pipeline.core.money import from_cents, total
from pipeline.errors import CadanganError
from pipeline.files import notation
from pipeline.files.text import tidy
from pipeline.language import N_
from pipeline.messages import fragment, joined, warning
from pipeline.policies.portfolio import TOTAL_WITHIN
from pipeline.runs.reasons import reason_message
from schemas.words import CURRENCIES

# A label such as Total, Subtotal or Jumlah polis. TOTAL/001 is an id, and does not match.
TOTAL_LABEL = r"(?i)^\s*((grand|sub)[ -]?)?(total|jumlah)([:./]?(\s.*)?|[:./]\D*)$"


def currency_code(text: pl.Expr, currencies: pl.Enum) -> pl.Expr:
    signs = {"rp": "idr", "rp.": "idr", "rupiah": "idr", "$": "usd", "us$": "usd"}
    return text.replace(signs).str.to_uppercase().cast(currencies, strict=False)


def currency_in_header(header: str, currencies: pl.Enum) -> pl.Expr:
    """The currency in a header such as Cadangan (Rp) or Reserve USD.

    Other codes need brackets, because CAD is also short for cadangan. Only a likely currency
    counts, since words such as (all), (net) and (top) can be codes too.
    """
    named = re.findall(r"(?<![a-z])(rp|rupiah|idr|usd)(?![a-z])|\(([a-z]{3})\)", header.lower())
    codes = [CURRENCIES[word] for word in map("".join, named) if word in CURRENCIES]
    return pl.lit(codes[0] if codes else None, pl.String).cast(currencies, strict=False)


def decimal_mark(place: str, cells: pl.DataFrame) -> str:
    """Settle the decimal mark from the whole column, which is given as `row` and `cell`."""
    clues: notation.Clues = {}
    notation.add_clues(clues, notation.decimal_mark(), cells, tidy(col.cell))
    remedy = fragment('add --decimal "." for a decimal point or --decimal "," for a decimal comma')
    if "." in clues and "," in clues:
        raise CadanganError(
            "{place}: {point} suggests a decimal point, but {comma} a decimal comma. Correct the "
            "file, or {remedy}.",
            place=place,
            point=notation.example(clues, "."),
            comma=notation.example(clues, ","),
            remedy=remedy,
        )
    if "either" in clues and not {".", ","} & set(clues):
        raise CadanganError(
            "{place}: {example} is ambiguous, and nothing in the column decides it. To say which "
            "is meant, {remedy}.",
            place=place,
            example=notation.example(clues, "either"),
            remedy=remedy,
        )
    return "," if "," in clues else "."


def policy_rows(rows: pl.DataFrame, name: str, header: str) -> tuple[pl.DataFrame, list[str]]:
    """The policies, and a warning if they do not add up to the list's own total."""
    rows = _without_closing_notes(_with_bare_total(_without_ids_as_totals(rows)))
    policies = rows.filter(~col.is_total)
    _check_policies(policies, name, header)
    return policies, _total_warnings(rows, name)


def _without_ids_as_totals(rows: pl.DataFrame) -> pl.DataFrame:
    """Total 2026 or TOTAL/A may be an id. It is a total if the rows above it add up to it."""
    labels = rows.with_row_index().with_columns(
        above=pl.when(~col.is_total).then(col.amount).fill_null(0).cast(pl.Int128).cum_sum(),
        may_be_id=col.label.str.contains(r"\d|[:./]\w")
        & (col.amount.is_not_null() | col.unreadable),
    )
    labels = labels.filter(col.is_total).select("index", "amount", "above", "may_be_id")
    ids = []  # the labelled rows that turn out to be policies
    sum_of_ids = at_last_total = 0
    for index, amount, above, may_be_id in labels.rows():
        sums = (above + sum_of_ids, above + sum_of_ids - at_last_total)
        if may_be_id and (amount is None or not any(_near(amount, s, index) for s in sums)):
            ids.append(index)
            sum_of_ids += amount or 0
        else:
            at_last_total = above + sum_of_ids
    return rows.with_columns(is_total=col.is_total & ~pl.int_range(pl.len()).is_in(ids))


def _near(one: int, other: int, rows: int) -> bool:
    """Whether two sums in cents agree, if each row may have been rounded to a whole unit."""
    return abs(one - other) <= 50 * (rows + 1)


def _with_bare_total(rows: pl.DataFrame) -> pl.DataFrame:
    """A last amount that has no id or label is a total if the others add up to it."""
    amounts = rows.select("row", "policy_id", "amount", "is_total").drop_nulls("amount")
    if amounts.height < 2 or amounts["policy_id"][-1] is not None or amounts["is_total"][-1]:
        return rows
    others = amounts.head(-1).filter(~col.is_total).select(total(col.amount)).item()
    if not _near(others, amounts["amount"][-1], amounts.height):
        return rows
    return rows.with_columns(is_total=col.is_total | (col.row == amounts["row"][-1]))


def _without_closing_notes(rows: pl.DataFrame) -> pl.DataFrame:
    """A few lines of signatures may follow the last total."""
    totals = rows["is_total"].arg_true()
    notes = rows.slice(totals[-1] + 1) if len(totals) else rows.clear()
    if notes.height < TOTAL_WITHIN and not notes["amount"].count():
        return rows.head(rows.height - notes.height)
    return rows


def _check_policies(policies: pl.DataFrame, name: str, header: str) -> None:
    faults = {
        N_("the line {broken}. Correct the line."): col.broken.is_not_null(),
        N_(
            "the id '{policy_id}' has lost digits, as a long number does in Excel. "
            "Export the ids again, as text."
        ): col.id_lost,
        N_(
            "'{cell}' under '{header}' is not an amount. "
            "Correct the cell, or name another column with --column."
        ): col.unreadable,
        N_(
            "the amount '{cell}' has no policy id. "
            "Fill in the id, or write Total there if the row is one."
        ): col.policy_id.is_null(),
    }
    for message, is_faulty in faults.items():
        faulty = policies.filter(is_faulty)
        if rows := faulty.height:
            first = faulty.row(0, named=True)
            first["cell"] = (first["cell"] or "")[:80]
            first["broken"] = reason_message(first["broken"] or "")
            text = N_("{file}, row {row:d}: {fault}")
            if rows > 1:
                text = N_("{file}, row {row:d}: {fault} In all, {count} rows have this fault.")
            fault = fragment(message, header=header, **first)
            raise CadanganError(text, file=name, row=first["row"], fault=fault, count=rows)


def _total_warnings(rows: pl.DataFrame, name: str) -> list[str]:
    if rows.is_empty() or not rows["is_total"][-1] or (stated := rows["amount"][-1]) is None:
        return []
    amounts = rows.head(-1).select(
        whole=total(col.amount.filter(~col.is_total)),
        last_part=total(col.amount.filter(col.is_total.cum_sum(reverse=True) == 0)),
    )
    if any(_near(cents, stated, rows.height) for cents in amounts.row(0)):
        return []
    stated, added = (from_cents(cents) for cents in (stated, amounts["whole"][0]))
    return [
        warning("their_total_differs", file=name, row=rows["row"][-1], stated=stated, added=added)
    ]


def check_repeats(policies: pl.DataFrame) -> None:
    if policies["policy_id"].n_unique() == policies.height:
        return
    repeated = policies.filter(col.policy_id.is_duplicated())
    policy_id = repeated["policy_id"][0]
    places = repeated.filter(policy_id=policy_id).head(2).select("file", "row").rows()
    (file, row), (other_file, other_row) = places
    again = fragment("row {row:d}", row=other_row)
    if other_file != file:
        again = joined(", ", [other_file, again])
    count = repeated["policy_id"].n_unique()
    raise CadanganError(
        "{file}, row {row:d}: the id '{policy_id}' is repeated in {again}. Ids that are repeated: "
        "{count}. Give each policy one row. If another column tells the rows apart, as with "
        "riders, name each column of the id with its own --id.",
        file=file,
        row=row,
        policy_id=policy_id,
        again=again,
        count=count,
    )
