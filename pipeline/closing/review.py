"""What someone should look at before the journal is booked."""

from collections import Counter
from collections.abc import Sequence

import polars as pl
from polars import col

from pipeline.closing.movement import Movement
from pipeline.closing.pairs import Pairs
from pipeline.core.contracts import covered
from pipeline.core.money import as_decimal, total
from pipeline.runs.totals import Sums
from schemas.vocabulary import TOTAL_MONEY

KEPT = 1_000  # of each kind, for people; review.csv has them all
LARGEST, LISTED = 10, 100  # movements in each currency: in review.csv, and in the workbook

_WATCHED = (
    "plan",
    "issue_date",
    "issue_age",
    "birth_date",
    "sex",
    "term",
    "premium_term",
    "issue_age_2",
    "birth_date_2",
    "sex_2",
    "sum_assured",
    "term_months",
    "end_date",
    "premium",
    "annual_premium",
    "deferral",
    "reversion",
)
_TERMS = ("term", "term_months", "end_date")
# Amounts that change every month, and the share of the old one below which that needs a look.
_FALLS = {
    "vested_bonus_fell": ("accrued_bonus", 1.0),
    "fund_fell_by_over_half": ("fund_value", 0.5),
}
INFORMATION = "largest_movement"  # in review.csv too, but no reason for doubt
# These are about the whole booking, and have no policy.
OF_THE_BOOKING = ("exchange_rate_moved", "reserve_account_differs", "default_account_name")
POINT = pl.Enum(
    [
        *OF_THE_BOOKING,
        "vanished_with_no_exit_status",
        "left_with_benefits_still_due",
        "in_force_despite_its_exit",
        "matured_before_its_time",
        "exit_dated_after_maturity",
        "no_longer_marked_dead",
        "rejected_in_one_run",
        "reinstated",
        "paid_up_with_sum_unreduced",
        *_FALLS,
        *(f"{name}_changed" for name in _WATCHED),
        INFORMATION,
    ]
)


class Review:
    def __init__(self) -> None:
        self._sums = Sums(["point", "currency"])
        self._kept, self._largest = pl.DataFrame(), pl.DataFrame()

    def add(self, pairs: Pairs, movement: Movement) -> pl.DataFrame:
        """Find the points of a batch, add them to the totals, and return them."""
        facts, old, new = movement.facts, pairs.old, pairs.new
        absent, live = col.outcome.is_null(), col.old_state == "not_started"
        live |= covered(col.old_state) | (col.opening != 0)
        exited = col.release.is_in(["released_death", "released_lapse", "released_surrender"])
        made_paid_up = (
            (col.old_state != "paid_up") & (col.new_state == "paid_up") & ~col.is_supplied
        )
        about_states = {
            "vanished_with_no_exit_status": absent & live & ~col.is_rejected & ~col.is_supplied,
            "left_with_benefits_still_due": col.dropped != 0,
            "matured_before_its_time": ~absent & (col.release == "released_missing"),
            "exit_dated_after_maturity": exited & (col.released == 0) & (col.benefits_due != 0),
            "no_longer_marked_dead": (col.old_state == "died")
            & (col.new_state != "died")
            & ~col.is_supplied,
            "rejected_in_one_run": col.is_rejected,
            "reinstated": col.release == "reinstated",
            "paid_up_with_sum_unreduced": made_paid_up
            & ~col.is_linked
            & (col.new_sum >= col.old_sum),
        }
        outcomes = facts.lazy().with_columns(new_state="outcome")
        parts = [_points(outcomes.filter(rows), name) for name, rows in about_states.items()]
        if pairs.registered is not None:
            stays = facts.lazy().with_columns(old_state=pairs.registered).filter(col.in_force_now)
            parts.append(_points(stays.drop_nulls("old_state"), "in_force_despite_its_exit"))
        in_both = facts["old_state"].is_not_null() & facts["new_state"].is_not_null()
        for name in (name for name in _WATCHED if name in old.columns and name in new.columns):
            changed = in_both & old[name].ne_missing(new[name])
            if name != "plan":
                changed &= ~facts["is_supplied"]
            was, now = old[name], new[name]
            if name in ("sum_assured", "premium", "annual_premium"):
                # These are expected to fall when a policy is made paid up or ends.
                ended = ~covered(col.new_state) & (col.closing == 0)
                stops = facts.lazy().select((made_paid_up | ended).fill_null(False)).collect()
                changed &= ~stops.to_series() & was.is_not_null()
            if name in _TERMS:  # a term may be given in another of its forms
                changed &= was.is_not_null() & now.is_not_null()
            if name == "sum_assured":
                was, now = (
                    cents.to_frame().select(as_decimal(pl.first())).to_series()
                    for cents in (was, now)
                )
            if (derived := f"{name}_derived") in old.columns:
                changed &= ~(old[derived] & new[derived])  # then the birth date is the change
            if changed.any():
                rows = facts.lazy().with_columns(old_state=was, new_state=now).filter(changed)
                parts.append(_points(rows, f"{name}_changed"))
        for point, (name, share) in _FALLS.items():
            if name in old.columns and name in new.columns:
                fell = pl.lit(new[name].fill_null(0) < share * old[name])
                goes_on = covered(col.old_state) & covered(col.new_state) & ~col.is_supplied
                rows = facts.lazy().with_columns(was=old[name], now=new[name]).filter(fell, goes_on)
                parts.append(_points(rows.with_columns(old_state="was", new_state="now"), point))
        points = pl.concat(parts).collect()
        self._kept = _top(pl.concat([self._kept, points], how="diagonal"), "point", KEPT)
        sums = (pl.len().cast(pl.Int64).alias("policies"), total(col("opening", "closing")))
        self._sums.add(points.group_by("point", "currency").agg(sums))
        self._note_largest(facts.lazy().filter(~col.in_two_currencies))
        return _readable(points)

    def add_others(self, points: pl.DataFrame) -> pl.DataFrame:
        """Add the points that are about no policy, and return them."""
        rows = pl.concat([self._kept.clear(), points.cast({"point": POINT})], how="diagonal")
        self._kept = pl.concat([rows, self._kept])
        return _readable(rows)

    def _note_largest(self, facts: pl.LazyFrame) -> None:
        candidates = [self._largest, _points(_changing_most(facts, LARGEST), INFORMATION).collect()]
        self._largest = _top(pl.concat(candidates, how="diagonal"), "currency", LARGEST)

    def largest(self) -> pl.DataFrame:
        return _readable(self._largest)

    def kept(self) -> pl.DataFrame:
        return _readable(pl.concat([self._kept, self._largest]))

    def attention(self) -> pl.DataFrame:
        """Each kind of point, with its count and its amounts, the most serious first."""
        return (
            self._sums.result()
            .sort("point", "currency")
            .with_columns(change=col.closing - col.opening)
            .with_columns(
                col.point.cast(pl.String),
                as_decimal(col("opening", "closing", "change"), TOTAL_MONEY),
            )
        )

    def counts(self) -> dict[str, int]:
        by_point = self.attention().group_by("point").agg(col.policies.sum())
        counts = Counter(dict(by_point.rows()) | {INFORMATION: self._largest.height})
        counts.update(self._kept.filter(col.point.is_in(OF_THE_BOOKING))["point"])
        return {point: counts[point] for point in POINT.categories if counts[point]}


def _points(facts: pl.LazyFrame, point: str) -> pl.LazyFrame:
    return facts.select(
        pl.lit(point, POINT).alias("point"),
        "policy_id",
        col("currency", "plan").cast(pl.String),
        col.old_state.cast(pl.String).alias("was"),
        col.new_state.cast(pl.String).alias("now"),
        "opening",
        "closing",
    )


def _top(points: pl.DataFrame, within: str, count: int) -> pl.DataFrame:
    ordered = points.sort(within, -(col.closing - col.opening).abs(), "policy_id")
    return ordered.filter(pl.int_range(pl.len()).over(within) < count)


def _readable(points: pl.DataFrame) -> pl.DataFrame:
    return points.with_columns(col.point.cast(pl.String), as_decimal(col("opening", "closing")))


def _changing_most(rows: pl.LazyFrame, count: int) -> pl.LazyFrame:
    """Keep the `count` largest changes of each currency, and any that tie with the last."""
    size = (col.closing - col.opening).abs()
    least = rows.group_by("currency").agg(least=size.top_k(count).min()).collect().rows()
    among_them = [(col.currency == code) & (size >= max(cents, 1)) for code, cents in least]
    return rows.filter(pl.any_horizontal(pl.lit(False), *among_them))


class LargestMovements:
    """The rows of movement.parquet whose reserve changed most, in each currency."""

    def __init__(self) -> None:
        self._rows = pl.DataFrame()

    def add(self, policies: pl.DataFrame) -> None:
        largest = _changing_most(policies.lazy(), LISTED)
        rows = largest.with_columns(pl.selectors.enum().cast(pl.String)).collect()
        self._rows = _top(pl.concat([self._rows, rows], how="diagonal"), "currency", LISTED)

    def result(self, lines: Sequence[str]) -> pl.DataFrame:
        rows = self._rows.with_columns(change=col.closing - col.opening)
        return rows.select("policy_id", "currency", "plan", as_decimal(col("change", *lines)))
