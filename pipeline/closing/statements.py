"""The movement and the policy exhibit, added up by plan and by currency."""

from collections.abc import Sequence
from typing import Literal

import polars as pl
from polars import col

from pipeline.closing.movement import EVENT
from pipeline.closing.pairs import Split
from pipeline.core.money import as_decimal, totals
from pipeline.runs.totals import Sums
from schemas.vocabulary import TOP_UP, TOTAL, TOTAL_MONEY

_PLAN = ("currency", "plan")
_OF_A_TOP_UP = ("opening", "floor_change", "closing")
_EVENTS = ("in_force_before", "in_force_now", "entry", "exit")


class Statements:
    def __init__(self, lines: Sequence[str], split: Split) -> None:
        self._names, self._split, self._keys = lines, split, [*_PLAN, *split.keys]
        self._lines, self._events = Sums(self._keys), Sums([*_PLAN, *_EVENTS])

    def add(self, legs: pl.DataFrame) -> None:
        counted = {line: col(line) != 0 for line in self._names}
        counted |= {"opening": col.in_force_before, "closing": col.in_force_now}
        counts = (rows.sum().cast(pl.Int64).alias(f"{n} count") for n, rows in counted.items())
        amounts = totals(legs, [*self._names, "old_ceded", "new_ceded", "old_fund", "new_fund"])
        events = (
            legs.lazy()
            .group_by(*_PLAN, *_EVENTS)
            .agg(totals(legs, ["old_sum", "new_sum"]), policies=pl.len().cast(pl.Int64))
        )
        self._lines.add(legs.lazy().group_by(self._keys).agg(*amounts, *counts).collect())
        self._events.add(events.collect())

    def movement(self, top_ups: pl.DataFrame) -> pl.DataFrame:
        """The lines of each plan and group, then those of the top-ups, then the totals."""
        sums, line = self._lines.result(), pl.Enum(self._names)
        sums = sums.with_columns(col(_PLAN).cast(pl.String), place=0)
        lines = [
            sums.select(*self._keys, "place", line=pl.lit(n, line), policies=f"{n} count", amount=n)
            for n in self._names
        ]
        top_ups = top_ups.with_columns(
            *(
                col.plan.str.strip_prefix(TOP_UP).alias(key)
                for key, name in self._split.renaming.items()
                if name == "business_line"
            ),
            floor_change=col.closing - col.opening,
            place=1,
        )
        lines += [
            top_ups.select(pl.exclude(_OF_A_TOP_UP), line=pl.lit(name, line), amount=name)
            for name in _OF_A_TOP_UP
        ]
        rows = with_totals(pl.concat(lines, how="diagonal"), self._split.keys, line, "amount")
        return rows.rename(self._split.renaming)

    def balances(self, name: Literal["ceded", "fund"]) -> pl.DataFrame:
        """The ceded reserve or the fund at both dates, for each plan and group that has any."""
        ends = {"opening": col(f"old_{name}"), "closing": col(f"new_{name}")}
        return (
            self._lines.result()
            .filter(pl.any_horizontal(cents != 0 for cents in ends.values()))
            .select(
                col(self._keys).cast(pl.String),
                **{end: as_decimal(cents, TOTAL_MONEY) for end, cents in ends.items()},
            )
            .sort(self._keys, nulls_last=True)
            .rename(self._split.renaming)
        )

    def exhibit(self) -> pl.DataFrame:
        """The policy exhibit. Its lines are signed, so that they add up to the closing one."""
        before, now = col.in_force_before, col.in_force_now
        enters, leaves = col.entry.is_not_null(), col.exit.is_not_null()
        stays = (before | enters) & ~leaves
        sum_at_start = pl.when(before).then(col.old_sum).otherwise(col.new_sum)
        parts = (
            (pl.lit("opening", EVENT), before, 1, col.old_sum),
            (col.entry, enters, 1, col.new_sum),
            (col.exit, leaves, -1, sum_at_start),
            # What stays leaves as it was and enters as it is, perhaps in another plan.
            (pl.lit("changed", EVENT), stays, -1, sum_at_start),
            (pl.lit("changed", EVENT), now, 1, col.new_sum),
            (pl.lit("closing", EVENT), now, 1, col.new_sum),
        )
        events = self._events.result()
        lines = [
            events.select(
                *_PLAN,
                line=line.fill_null("changed"),
                policies=col.policies * sign * applies,
                sum_assured=amount * sign * applies,
            )
            for line, applies, sign, amount in parts
        ]
        rows = pl.concat(lines).with_columns(col(_PLAN).cast(pl.String), place=0)
        return with_totals(rows, [], EVENT, "sum_assured")


def with_totals(lines: pl.DataFrame, by: list[str], line_type: pl.Enum, money: str) -> pl.DataFrame:
    """Every line for every plan and group, each currency ending with its total."""
    totals = lines.drop(by).with_columns(plan=pl.lit(TOTAL), place=2)
    rows = pl.concat([lines, totals], how="diagonal")
    keys = ["currency", "place", "plan", *by, "line"]
    every_line = line_type.categories.cast(line_type).to_frame("line")
    return (
        rows.select(keys[:-1])
        .unique()
        .join(every_line, how="cross")
        .join(rows.group_by(keys).sum(), on=keys, how="left", nulls_equal=True)
        .sort(keys, nulls_last=True)
        .select(
            *_PLAN,
            *by,
            col.line.cast(pl.String),
            col.policies.fill_null(0),
            as_decimal(col(money).fill_null(0), TOTAL_MONEY),
        )
    )
