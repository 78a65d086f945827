"""Checks that closes follow one another, and adds up their totals."""

from collections.abc import Sequence
from itertools import pairwise

import polars as pl
from polars import col

from pipeline.closing.movement import EVENT
from pipeline.closing.profit import added_up, profit_with_no_ledger
from pipeline.closing.statements import with_totals
from pipeline.closing.stored import StoredClose
from pipeline.errors import CadanganError
from schemas.columns import MOVEMENT_LINES
from schemas.vocabulary import TOP_UP, TOTAL

_PLAN = ["currency", "plan"]


def totals(closes: Sequence[StoredClose]) -> dict[str, pl.DataFrame | None]:
    """The `movement`, the `policy_exhibit` and the `profit` of closes that are in order."""
    splits = [own.manifest.booking.by for own in closes]
    by = [name for name in splits[0] if all(name in own for own in splits)]
    for earlier, later in pairwise(closes):
        _check_dates(earlier, later)
        _check_amounts(earlier, later, by)
    movements = [own.movement for own in closes]
    used = set(pl.concat(rows["line"] for rows in movements))
    lines = pl.Enum([line for line in MOVEMENT_LINES if line in used])
    return {
        "movement": _from_end_to_end(movements, by, lines, "amount"),
        "policy_exhibit": _from_end_to_end([c.exhibit for c in closes], [], EVENT, "sum_assured"),
        "profit": total_profit(monthly_profits(closes)),
    }


def monthly_profits(closes: Sequence[StoredClose]) -> list[pl.DataFrame | None]:
    """Each close's profit. One between two runs of the same date needs no ledger for it."""
    groupings = [own.manifest.grouping for own in closes if own.manifest.grouping]
    return [
        profit_with_no_ledger(own.movement, groupings[-1])
        if own.profit is None and own.start == own.end and groupings
        else own.profit
        for own in closes
    ]


def total_profit(months: Sequence[pl.DataFrame | None]) -> pl.DataFrame | None:
    """Add up the months. The result is None unless every month has a profit."""
    known = [rows for rows in months if rows is not None]
    if len(known) < len(months):
        return None
    return added_up(pl.concat(known).filter(col.group != TOTAL, col.source != TOTAL))


def _from_end_to_end(
    tables: Sequence[pl.DataFrame], by: list[str], lines: pl.Enum, money: str
) -> pl.DataFrame:
    """The first opening, the last closing, and the sum of each line between them."""
    parts = [rows.filter(~col.line.is_in(["opening", "closing"])) for rows in tables]
    parts += [tables[0].filter(line="opening"), tables[-1].filter(line="closing")]
    rows = pl.concat(part.select(*_PLAN, *by, "line", "policies", money) for part in parts)
    rows = rows.filter(col.plan != TOTAL).with_columns(
        col.line.cast(lines),
        col(money).to_physical(),
        place=col.plan.str.starts_with(TOP_UP).cast(pl.Int32),
    )
    return with_totals(rows, by, lines, money)


def _check_dates(earlier: StoredClose, later: StoredClose) -> None:
    about = {"earlier": earlier.folder, "end": earlier.end, "later": later.folder}
    if later.start > earlier.end:
        raise CadanganError(
            "There is a gap: {earlier} ends on {end}, but {later} starts on {start}. Add the close "
            "between those dates.",
            start=later.start,
            **about,
        )
    if later.start < earlier.end or later.manifest.fingerprint == earlier.manifest.fingerprint:
        raise CadanganError(
            "There is an overlap: {earlier} runs to {end}, but {later} starts on {start}, so a "
            "movement would count twice. Leave one of them out.",
            start=later.start,
            **about,
        )


def _check_amounts(earlier: StoredClose, later: StoredClose, by: list[str]) -> None:
    about = {"earlier": earlier.folder, "later": later.folder, "date": later.start}
    for tables, keys, figure in (
        ((earlier.movement, later.movement), [*_PLAN, *by], "amount"),
        ((earlier.exhibit, later.exhibit), _PLAN, "policies"),
        ((earlier.exhibit, later.exhibit), _PLAN, "sum_assured"),
    ):
        ends = [
            rows.filter(col.plan != TOTAL, line=line).select(*keys, col(figure).alias(line))
            for rows, line in zip(tables, ("closing", "opening"), strict=True)
        ]
        sums = pl.concat(ends, how="diagonal").group_by(keys).sum().sort(keys)
        for *place, was, now in sums.filter(col.closing != col.opening).head(1).rows():
            raise CadanganError(
                "{later} does not open as {earlier} closed: for {place}, {figure} is {now:,}, but "
                "was {was:,}. They have different runs of {date}. Close one of them again from "
                "the other's run, or add the close between those two runs.",
                place=", ".join(filter(None, place)),
                figure=figure,
                was=was,
                now=now,
                **about,
            )
    before, after = earlier.manifest.booking, later.manifest.booking
    held = set(later.movement.filter(col.amount != 0, line="opening")["currency"])
    for currency in sorted(held & before.rates.keys() & after.rates.keys()):
        was, now = before.rates[currency].closing, after.rates[currency].opening
        if was != now:
            raise CadanganError(
                "{later} opens with {currency} at {now:,.10g}, but {earlier} closed with "
                "{was:,.10g}. They have different runs of {date}. Close one of them again from "
                "the other's run, or add the close between those two runs.",
                currency=currency,
                was=was,
                now=now,
                **about,
            )
