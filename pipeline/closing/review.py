"""What someone should look at before the journal is booked."""

from collections import Counter

import polars as pl
from polars import col

from pipeline.closing.movement import Movement
from pipeline.closing.pairs import Pairs
from pipeline.core.contracts import covered
from pipeline.core.money import as_decimal

KEPT = 1_000  # of each kind, for people; review.csv has them all
LARGEST = 10  # movements in each currency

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
)
POINT = pl.Enum(
    [
        "vanished_with_no_exit_status",
        "matured_before_its_time",
        "exit_dated_after_maturity",
        "no_longer_marked_dead",
        "rejected_in_one_run",
        *(f"{name}_changed" for name in _WATCHED),
        "largest_movement",
    ]
)


class Review:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._kept, self._largest = pl.DataFrame(), pl.DataFrame()

    def add(self, pairs: Pairs, movement: Movement) -> pl.DataFrame:
        """Returns the batch's points."""
        facts, old, new = movement.facts, pairs.old, pairs.new
        absent, live = col.new_state.is_null(), col.old_state == "not_started"
        live |= covered(col.old_state) | (col.opening != 0)
        exited = col.release.is_in(["released_death", "released_lapse", "released_surrender"])
        about_states = {
            "vanished_with_no_exit_status": absent & live & ~col.is_rejected,
            "matured_before_its_time": ~absent & (col.release == "released_missing"),
            "exit_dated_after_maturity": exited & (col.released == 0) & (col.benefits_due != 0),
            "no_longer_marked_dead": (col.old_state == "died") & (col.new_state != "died"),
            "rejected_in_one_run": col.is_rejected,
        }
        found = [_points(facts.lazy().filter(rows), name) for name, rows in about_states.items()]
        in_both = facts["old_state"].is_not_null() & facts["new_state"].is_not_null()
        for name in _WATCHED:
            changed = in_both & old[name].ne_missing(new[name])
            if derived := f"{name}_derived" in old.columns and f"{name}_derived":
                changed &= ~(old[derived] & new[derived])  # then the birth date is the change
            if changed.any():
                rows = facts.with_columns(old_state=old[name], new_state=new[name]).filter(changed)
                found.append(_points(rows.lazy(), f"{name}_changed"))
        points = pl.concat(found).collect()
        self._kept = _top(pl.concat([self._kept, points], how="diagonal"), "point", KEPT)
        self._counts.update(dict(points["point"].value_counts().rows()))
        self._note_largest(facts.filter(~col.in_two_currencies))
        return _readable(points)

    def _note_largest(self, facts: pl.DataFrame) -> None:
        size = (col.closing - col.opening).abs()
        least = facts.group_by("currency").agg(least=size.top_k(LARGEST).min()).rows()
        among_them = [(col.currency == code) & (size >= max(cents, 1)) for code, cents in least]
        rows = facts.lazy().filter(pl.any_horizontal(pl.lit(False), *among_them))
        candidates = [self._largest, _points(rows, "largest_movement").collect()]
        self._largest = _top(pl.concat(candidates, how="diagonal"), "currency", LARGEST)

    def largest(self) -> pl.DataFrame:
        return _readable(self._largest)

    def kept(self) -> pl.DataFrame:
        return _readable(pl.concat([self._kept, self._largest]))

    def counts(self) -> dict[str, int]:
        counts = self._counts + Counter(largest_movement=self._largest.height)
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
