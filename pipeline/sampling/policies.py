"""Invents policies and a month's events. Each policy follows from its index and the seed."""

import datetime as dt
from collections.abc import Mapping
from functools import partial
from itertools import accumulate

import polars as pl
from polars import col

from pipeline.core.look_up import pick
from pipeline.core.time import anniversary, whole_months
from pipeline.seeded_random import draw
from schemas.vocabulary import FREQUENCY, SEX, STATUS

BRANCHES = {"Jakarta": 8, "Surabaya": 4, "Bandung": 3, "Medan": 2, "Makassar": 2, "Denpasar": 1}

NET_LEVEL = {"TERM": 14, "WHOLE": 9, "ENDOW": 14, "PURE": 3}
PLANS = NET_LEVEL | {
    **dict.fromkeys(("ZILLMER", "CRVM", "SCHOOL"), 7),
    **dict.fromkeys(("FPT", "ILLINOIS", "CANADIAN", "JERSEY", "SUFFICIENT", "JOINT"), 5),
    **dict.fromkeys(("ZILLMER5", "ILLINOIS_K", "STAGED", "MAKEHAM"), 3),
}
_WHOLE_LIFE = ["WHOLE", "JERSEY", "SUFFICIENT"]
# A busy month, so that a thousand policies show nearly every line of the movement.
_EVENTS = {
    "none": 940,
    "long_paid_up": 30,
    "long_dead": 4,
    "lapsed": 8,
    "surrendered": 4,
    "died": 3,
    "paid_up": 3,
    "reinstated": 3,
    "increased": 3,
    "late": 2,
}
_NOT_NET_LEVEL = ("birth_date", "sex_2", "issue_age_2", "mortality_rating", "cash_value")


def weighted_choice(
    index: pl.Expr, seed: int, name: str, weights: Mapping[str, int] | Mapping[int, int]
) -> pl.Expr:
    choices = pl.Series(list(weights))
    choices = choices.cast(pl.Enum(choices) if choices.dtype == pl.String else pl.Int32)
    ends = pl.Series(list(accumulate(weights.values())), dtype=pl.Float64)
    position = pl.lit(ends).search_sorted(draw(index, seed, name) * ends[-1], side="right")
    return pick(choices, position)


def days_before(date: pl.Expr, days: pl.Expr) -> pl.Expr:
    return (date.to_physical() - days.cast(pl.Int32)).cast(pl.Date)


def invent_policies(
    indexes: range, seed: int, start: dt.date, end: dt.date, net_level: bool
) -> pl.LazyFrame:
    chance, one_of = partial(draw, col.index, seed), partial(weighted_choice, col.index, seed)
    plan, days_in_month = col.plan.cast(pl.String), (end - start).days
    term = one_of("term", {10: 3, 15: 3, 20: 4, 25: 2, 30: 1})
    longest_days = pl.min_horizontal(col.term, 25, end.year - 1902) * 365 + days_in_month
    joint = plan == "JOINT"
    return (
        pl.LazyFrame()
        .select(index=pl.int_range(indexes.start, indexes.stop))
        .with_columns(
            policy_id="P" + (col.index + 1).cast(pl.String).str.zfill(7),
            plan=one_of("plan", NET_LEVEL if net_level else PLANS),
            sex=one_of("sex", {"M": 11, "F": 9}).cast(pl.String).cast(SEX),
            issue_age=(18 + 20 * (chance("age") + chance("age too"))).cast(pl.Int32),
            # Between 25 million and 2.5 billion rupiah, mostly small.
            sum_assured=(25 * 100 ** (chance("sum") * chance("sum too"))).cast(pl.Int64) * 10**6,
            paying=one_of("premium term", {99: 12, 10: 4, 5: 2, 1: 2}),
            frequency=one_of("frequency", {"1": 9, "2": 2, "4": 2, "12": 7}).cast(pl.String),
            rating=one_of("rating", {100: 92, 125: 3, 150: 3, 200: 2}),
            branch=one_of("branch", BRANCHES),
            event=one_of("event", _EVENTS).cast(pl.String),
            event_date=days_before(pl.lit(end), chance("event date") * days_in_month),
        )
        .with_columns(
            term=pl.when(plan == "SCHOOL").then(18).when(~plan.is_in(_WHOLE_LIFE)).then(term)
        )
        # Sales have grown, so most policies are young.
        .with_columns(issue_date=days_before(pl.lit(end), longest_days * chance("issue") ** 1.3))
        .with_columns(
            birth_date=days_before(
                anniversary(col.issue_date, -col.issue_age), 364 * chance("born")
            ),
            premium_term=pl.when(col.paying < 99).then(col.paying),
            premium_frequency=pl.when(col.paying == 1)
            .then(pl.lit("1"))
            .when(plan == "MAKEHAM")
            .then(pl.lit("continuous"))
            .otherwise(col.frequency)
            .cast(FREQUENCY),
            sex_2=pl.when(joint).then((1 - col.sex.to_physical()).cat.to(SEX)),
            issue_age_2=pl.when(joint).then(
                col.issue_age + (9 * chance("age 2")).cast(pl.Int32) - 4
            ),
            mortality_rating=pl.when(col.rating > 100).then(col.rating / 100),
            event=pl.when(col.issue_date <= start).then(col.event).otherwise(pl.lit("none")),
        )
    )


def extract(policies: pl.LazyFrame, date: dt.date, later: bool, net_level: bool) -> pl.LazyFrame:
    """List the policies as the administration system would, before the month's events or after."""
    t = whole_months(col.issue_date, pl.lit(date)) // 12
    earlier = {"long_paid_up": "paid_up", "long_dead": "died"}
    month = {name: name for name in ("lapsed", "surrendered", "died", "paid_up")}
    statuses = earlier | (month if later else {"reinstated": "lapsed"})
    status = col.event.replace_strict(statuses, default="in_force")
    matured = status.is_in(["in_force", "paid_up"]) & (t >= col.term)
    changed = pl.lit(later) & col.event.is_in([*month, "reinstated"])
    tenths = col.status.cast(pl.String).replace_strict({"paid_up": 4}, default=10)
    tenths += 2 * (pl.lit(later) & (col.event == "increased"))
    return (
        policies.filter(col.issue_date <= date, pl.lit(later) | (col.event != "late"))
        .with_columns(
            status=pl.when(matured).then(pl.lit("matured")).otherwise(status).cast(STATUS),
            status_date=pl.when(matured)
            .then(anniversary(col.issue_date, col.term))
            .when(changed)
            .then(col.event_date),
        )
        .with_columns(sum_assured=col.sum_assured // 10 * tenths)
        .select(
            "policy_id",
            "plan",
            "sex",
            "issue_date",
            # Under nearest birthday the age is left to be worked out from the birth date.
            pl.when(col.plan.cast(pl.String) != "CRVM").then(col.issue_age).alias("issue_age"),
            "birth_date",
            "sum_assured",
            "term",
            "premium_term",
            "premium_frequency",
            "status",
            "status_date",
            "sex_2",
            "issue_age_2",
            "mortality_rating",
            pl.when(col.plan.cast(pl.String).is_in(["CRVM", "ZILLMER"]) & (t >= 1))
            .then(col.sum_assured * t * 55 // (100 * col.term))
            .alias("cash_value"),
            "branch",
        )
        .drop(_NOT_NET_LEVEL if net_level else ())
    )
