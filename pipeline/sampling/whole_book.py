"""Invents an insurer's whole book, as its administration system would list it."""

import datetime as dt
from collections.abc import Mapping
from functools import partial

import polars as pl
from polars import col

from pipeline.core.time import anniversary, boundary
from pipeline.sampling.policies import BRANCHES, days_before, weighted_choice
from pipeline.seeded_random import draw

# A policy with an odd index that follows a whole life policy (SH) is its accident rider, ADB.
PLANS = {
    "AJK": 35,
    "GTL": 15,
    "ROP": 7,
    "BEASISWA": 8,
    "DWI": 12,
    "DWIUSD": 3,
    "SH": 12,
    "ANUITAS": 6,
}
_GROUPS, _FOR_LIFE = ["AJK", "GTL"], ["SH", "ANUITAS", "PENSIUN", "ULR", "ULS"]
_ANNUITIES = ["ANUITAS", "PENSIUN"]
_YEARLY_PREMIUM = {  # per 10,000 of sum assured; for a single premium, per year of the term
    **{"AJK": 36, "GTL": 30, "ADB": 10, "ROP": 300, "SH": 150, "ULR": 1_000},
    **dict.fromkeys(("BEASISWA", "DWI", "DWIUSD", "DWB", "DWBL"), 800),
}
_FREQUENCIES = {1: "Tahunan", 2: "Semesteran", 4: "Triwulanan", 12: "Bulanan"}
_EVENTS = {"none": 965, "Lapse": 12, "Tebus": 12, "Klaim Meninggal": 6, "Bebas Premi": 3, "late": 2}


def invent_policies(
    indexes: range, seed: int, start: dt.date, end: dt.date, plans: Mapping[str, int] = PLANS
) -> pl.LazyFrame:
    # A rider shares the person, the dates and the events of the policy before it.
    chance, one_of = partial(draw, col.person, seed), partial(weighted_choice, col.person, seed)
    plan_of_pair = weighted_choice(col.index // 2 * 2, seed, "plan", plans)
    rider = (col.index % 2 == 1) & (plan_of_pair == "SH")
    days_in_month = (end - start).days
    term = {
        "AJK": one_of("loan", {6: 1, 12: 1, 18: 1, 24: 2, 36: 3, 60: 3, 78: 1, 120: 2}),
        "GTL": pl.lit(12),
        "ADB": pl.lit(240),
    }
    days_in_force = (
        pl.min_horizontal(col.months * 30, 15 * 365, (end.year - 1902) * 365) + days_in_month
    )
    millions = one_of("sum", {25: 3, 50: 3, 100: 3, 250: 2, 500: 1}).cast(pl.Int64)
    return (
        pl.LazyFrame()
        .select(index=pl.int_range(indexes.start, indexes.stop))
        .with_columns(person=col.index - rider.cast(pl.Int64))
        .with_columns(
            plan=pl.when(rider).then(pl.lit("ADB")).otherwise(one_of("plan", plans).cast(pl.String))
        )
        .with_columns(
            months=pl.when(~col.plan.is_in(_FOR_LIFE)).then(
                _by_plan(term, one_of("term", {120: 2, 180: 2, 240: 1}))
            ),
            age=_by_plan(dict.fromkeys(_ANNUITIES, pl.lit(55)), pl.lit(20))
            + (_by_plan(dict.fromkeys(_ANNUITIES, pl.lit(10)), pl.lit(35)) * chance("age")).cast(
                pl.Int32
            ),
            frequency=_by_plan(
                {"GTL": pl.lit(1)}, one_of("frequency", dict.fromkeys(_FREQUENCIES, 1))
            ),
            sum_assured=millions * _by_plan({"DWIUSD": pl.lit(100)}, pl.lit(10**6)),
            single=col.plan.is_in(["AJK", "ULS", *_ANNUITIES]),
            event=one_of("event", _EVENTS).cast(pl.String),
            event_date=days_before(pl.lit(end), chance("event date") * days_in_month),
        )
        .with_columns(issue_date=days_before(pl.lit(end), days_in_force * chance("issue")))
        .with_columns(
            sex=one_of("sex", {"L": 11, "P": 9}),
            birth_date=days_before(anniversary(col.issue_date, -col.age), 364 * chance("born")),
            end_date=boundary(col.issue_date, col.months),
            premium_term=pl.when(~col.single & ~col.plan.is_in(["GTL", "ADB"])).then(
                one_of("premium term", {5: 1, 10: 1})
            ),
            premium=_premium(),
            extra=one_of("extra", {0: 80, 25: 6, 50: 7, 100: 7}),
            ceded=pl.when(col.plan == "AJK").then(one_of("ceded", {0: 1, 30: 1, 50: 1})),
            group=(chance("group") * 40).cast(pl.Int32),
            branch=one_of("branch", BRANCHES),
            event=pl.when(_can_happen(start)).then(col.event).otherwise(pl.lit("none")),
        )
    )


def _by_plan(values: Mapping[str, pl.Expr], otherwise: pl.Expr) -> pl.Expr:
    for plan, value in values.items():
        otherwise = pl.when(col.plan == plan).then(value).otherwise(otherwise)
    return otherwise


def _premium() -> pl.Expr:
    """Return one instalment of the premium, worked out in whole cents."""
    yearly = col.sum_assured * col.plan.replace_strict(_YEARLY_PREMIUM, default=0) // 100
    single = {"AJK": yearly * col.months // 12, "ULS": 80 * col.sum_assured}
    single |= dict.fromkeys(_ANNUITIES, 1300 * col.sum_assured)
    return (_by_plan(single, yearly // col.frequency) / 100).round(2)


def _can_happen(start: dt.date) -> pl.Expr:
    """Whether the policy's event is possible for its plan and its dates."""
    saves = col.plan.is_in(["BEASISWA", "DWI", "DWIUSD", "DWB", "DWBL"])
    return (
        (col.issue_date <= start)
        & ((col.event != "Bebas Premi") | saves)
        & (~col.plan.is_in(_ANNUITIES) | (col.event == "Klaim Meninggal"))
        & (col.event_date < boundary(col.issue_date, col.months)).fill_null(True)
    )


def extract(policies: pl.LazyFrame, date: dt.date, later: bool, **further: pl.Expr) -> pl.LazyFrame:
    """List the policies before the month's events, or after them if `later`."""
    happened = pl.lit(later) & ~col.event.is_in(["none", "late"])
    matured, grouped = ~happened & (col.end_date <= date), col.plan.is_in(_GROUPS)
    reduced = happened & (col.event == "Bebas Premi")
    return policies.filter(col.issue_date <= date, pl.lit(later) | (col.event != "late")).select(
        NO_POLIS=pl.when(grouped)
        .then("G" + (col.group + 1).cast(pl.String).str.zfill(4))
        .otherwise("P" + (col.person + 1).cast(pl.String).str.zfill(7)),
        NO_PESERTA=pl.when(grouped).then(col.index + 1),
        KD_PRODUK=col.plan,
        JNS_KELAMIN=col.sex,
        TGL_LAHIR=col.birth_date,
        TGL_MULAI=col.issue_date,
        TGL_AKHIR=col.end_date,
        MASA_ASURANSI_BLN=col.months,
        MASA_BAYAR=col.premium_term,
        CARA_BAYAR=pl.when(col.single)
        .then(pl.lit("Sekaligus"))
        .otherwise(col.frequency.replace_strict(_FREQUENCIES)),
        VALUTA=_by_plan({"DWIUSD": pl.lit("USD")}, pl.lit("IDR")),
        UANG_PERTANGGUNGAN=pl.when(reduced).then(col.sum_assured * 2 // 5).otherwise("sum_assured"),
        PREMI=col.premium,
        EXTRA_MORTALITA=col.extra,
        PERSEN_REAS=col.ceded,
        STATUS_POLIS=pl.when(happened)
        .then(col.event)
        .when(matured)
        .then(pl.lit("Jatuh Tempo"))
        .otherwise(pl.lit("Aktif")),
        TGL_STATUS=pl.when(happened).then(col.event_date).when(matured).then(col.end_date),
        CABANG=col.branch,
        **further,
    )
