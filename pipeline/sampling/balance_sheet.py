"""Adds funds, bonuses, spouses' pensions and claims to the whole book."""

import datetime as dt

import polars as pl
from polars import col

from pipeline.core.time import anniversary, whole_months
from pipeline.sampling import whole_book

_PLANS = whole_book.PLANS | {"ANUITAS": 1, "PENSIUN": 2, "DWB": 12, "DWBL": 4, "KLAIM": 4}
_PLANS |= {"ULR": 60, "ULS": 15}
_ONE_IBNR_IN = 1_000  # rows
_OF_A_CLAIM = ("NO_POLIS", "KD_PRODUK", "VALUTA", "CABANG", "CADANGAN_KLAIM")


def invent_policies(indexes: range, seed: int, start: dt.date, end: dt.date) -> pl.LazyFrame:
    policies = whole_book.invent_policies(indexes, seed, start, end, _PLANS)
    is_ibnr = (col.index % _ONE_IBNR_IN == 2) & (col.plan != "ADB")
    return policies.with_columns(
        plan=pl.when(is_ibnr).then(pl.lit("IBNR")).otherwise(col.plan),
        issue_date=pl.when(is_ibnr).then(start).otherwise(col.issue_date),
    )


def extract(policies: pl.LazyFrame, date: dt.date, later: bool) -> pl.LazyFrame:
    """List the policies and claims before the month's events, or after them if `later`."""
    months = whole_months(col.issue_date, pl.lit(date))
    has_left = pl.lit(later) & col.event.is_in(["Lapse", "Tebus", "Klaim Meninggal"])
    paid = col.premium * pl.when(col.single).then(1).otherwise(_instalments(months))
    days = (pl.lit(date) - col.issue_date).dt.total_days()
    fund = pl.when(has_left).then(0.0).otherwise((paid * (0.6 + days / 8_000)).round(2))
    is_married = (col.plan == "PENSIUN") & (col.index % 5 > 0)
    is_claim, is_ibnr = col.plan == "KLAIM", col.plan == "IBNR"
    rows = whole_book.extract(
        # A third of the claims are reported in the month, and another third are paid in it.
        policies.filter(later | ~is_claim | (col.index % 3 != 0)),
        date,
        later,
        NILAI_DANA=pl.when(col.plan.is_in(["ULR", "ULS"])).then(fund),
        BONUS_AKUMULASI=pl.when(col.plan.is_in(["DWB", "DWBL"])).then(
            col.sum_assured * 16 // 1_000 * (months // 12)
        ),
        JK_PASANGAN=pl.when(is_married).then(col.sex.cast(pl.String).replace({"L": "P", "P": "L"})),
        TGL_LAHIR_PASANGAN=pl.when(is_married).then(anniversary(col.birth_date, col.index % 7 - 3)),
        PERSEN_JANDA=pl.when(col.plan == "PENSIUN").then(60 * is_married.cast(pl.Int32)),
        CADANGAN_KLAIM=pl.when(is_claim)
        .then(col.sum_assured * ~(later & (col.index % 3 == 1)))
        .when(is_ibnr)
        .then(1_560_000_000 if later else 1_500_000_000),
    )
    is_a_policy = col.CADANGAN_KLAIM.is_null()
    return rows.with_columns(
        pl.when(is_a_policy).then(pl.exclude(_OF_A_CLAIM)).name.keep(),
        NO_POLIS=pl.when(is_a_policy).then("NO_POLIS").otherwise("K" + col.NO_POLIS.str.slice(1)),
    )


def _instalments(months: pl.Expr) -> pl.Expr:
    due = months * col.frequency // 12 + 1
    return pl.min_horizontal(due, col.premium_term * col.frequency)
