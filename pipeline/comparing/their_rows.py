"""Tells the policies of the user's list from its totals and notes, and refuses what is neither."""

import polars as pl
from polars import col

from pipeline.comparing.sentences import amount_of
from pipeline.core.money import total
from pipeline.display.figures import count
from pipeline.errors import CadanganError
from pipeline.policies.total_row import LOOKED_AT

# A label such as Total, Subtotal or Jumlah polis. TOTAL/001 is an id, and does not match.
TOTAL_LABEL = r"(?i)^\s*((grand|sub)[ -]?)?(total|jumlah)([:./]?(\s.*)?|[:./]\D*)$"


def policy_rows(rows: pl.DataFrame, name: str, header: str) -> tuple[pl.DataFrame, list[str]]:
    """The policies, and a warning if they do not add up to the list's own total."""
    rows = _without_closing_notes(_with_bare_total(_without_ids_as_totals(rows)))
    policies = rows.filter(~col.is_total)
    _check(policies, name, header)
    return policies, _doubts_of_the_total(rows, name)


def _without_ids_as_totals(rows: pl.DataFrame) -> pl.DataFrame:
    """Total 2026 or TOTAL/A may be an id. It is a total if the rows above it add up to it."""
    labels = rows.with_row_index().with_columns(
        above=pl.when(~col.is_total).then(col.amount).fill_null(0).cast(pl.Int128).cum_sum(),
        doubtful=col.label.str.contains(r"\d|[:./]\w")
        & (col.amount.is_not_null() | col.unreadable),
    )
    labels = labels.filter(col.is_total).select("index", "amount", "above", "doubtful")
    ids, of_ids, at_last_total = [], 0, 0
    for index, amount, above, doubtful in labels.rows():
        sums = (above + of_ids, above + of_ids - at_last_total)
        if doubtful and (amount is None or not any(_near(amount, own, index) for own in sums)):
            ids.append(index)
            of_ids += amount or 0
        else:
            at_last_total = above + of_ids
    return rows.with_columns(is_total=col.is_total & ~pl.int_range(pl.len()).is_in(ids))


def _near(one: int, other: int, rows: int) -> bool:
    """Each row may have been rounded to a whole unit, and the total not."""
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
    if notes.height < LOOKED_AT and not notes["amount"].count():
        return rows.head(rows.height - notes.height)
    return rows


def _check(policies: pl.DataFrame, name: str, header: str) -> None:
    faults = {
        "the line {broken}. Correct the line.": col.broken.is_not_null(),
        "the id '{policy_id}' has lost digits, as a long number does in Excel. "
        "Export the ids again, as text.": col.id_lost,
        "'{cell}' under '{header}' is not an amount. "
        "Correct the cell, or name another column with --column.": col.unreadable,
        "the amount '{cell}' has no policy id. "
        "Fill in the id, or write Total there if the row is one.": col.policy_id.is_null(),
    }
    for message, faulty in faults.items():
        if (found := policies.filter(faulty)).height:
            first = found.row(0, named=True)
            first["cell"] = (first["cell"] or "")[:80]
            more = (
                f" In all, {count(found.height)} rows have this fault." if found.height > 1 else ""
            )
            fault = message.format(header=header, **first)
            raise CadanganError(f"{name}, row {first['row']}: {fault}{more}")


def _doubts_of_the_total(rows: pl.DataFrame, name: str) -> list[str]:
    if rows.is_empty() or not rows["is_total"][-1] or (stated := rows["amount"][-1]) is None:
        return []
    amounts = rows.head(-1).select(
        whole=total(col.amount.filter(~col.is_total)),
        last_part=total(col.amount.filter(col.is_total.cum_sum(reverse=True) == 0)),
    )
    if any(_near(found, stated, rows.height) for found in amounts.row(0)):
        return []
    return [
        f"{name} states a total of {amount_of(stated)} in row {rows['row'][-1]}, but its policies "
        f"add up to {amount_of(amounts['whole'][0])}. Their sum was used. Check whether rows are "
        "missing from the file or from its total."
    ]


def check_repeats(policies: pl.DataFrame) -> None:
    if policies["policy_id"].n_unique() == policies.height:
        return
    repeated = policies.filter(col.policy_id.is_duplicated())
    policy_id = repeated["policy_id"][0]
    places = repeated.filter(policy_id=policy_id).head(2).select("file", "row").rows()
    (file, row), (other_file, other_row) = places
    again = f"row {other_row}" if other_file == file else f"{other_file}, row {other_row}"
    raise CadanganError(
        f"{file}, row {row}: the id '{policy_id}' is repeated in {again}. Ids that are repeated: "
        f"{count(repeated['policy_id'].n_unique())}. Give each policy one row. If another column "
        "tells the rows apart, as with riders, name each column of the id with its own --id."
    )
