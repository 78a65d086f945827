"""Makes a portfolio from the sample: data.py KIND SOURCE TARGET."""

import sys
from pathlib import Path

import polars as pl
from polars import col

from pipeline.seeded_random import draw


def chance(name: str) -> pl.Expr:
    return draw(pl.int_range(pl.len()), 1, name)


def csv(rows: pl.LazyFrame, target: Path) -> None:
    """As Excel saves it under Indonesian settings."""
    backwards = col.sum_assured.cast(pl.String).str.reverse()
    dotted = backwards.str.replace_all(r"(\d{3})", "$1.").str.strip_chars_end(".").str.reverse()
    rows.with_columns(dotted).sink_csv(
        target, separator=";", date_format="%d/%m/%Y", line_terminator="\r\n"
    )


def bad(rows: pl.LazyFrame, target: Path) -> None:
    rows.with_columns(plan=col.plan + "?").sink_parquet(target)


def lives(rows: pl.LazyFrame, target: Path) -> None:
    """Every policy rated, in steps of 1% up to 400%."""
    rows.with_columns(mortality_rating=(1 + 3 * chance("rating")).round(2)).sink_parquet(target)


def joint(rows: pl.LazyFrame, target: Path) -> None:
    """Every policy on two lives, who are of either sex and up to 15 years apart."""
    partner = (col.issue_age.fill_null(40) + 31 * chance("age 2") - 15).clip(18)
    rows.with_columns(
        plan=pl.lit("JOINT"),
        issue_age=col.issue_age.fill_null(40),
        birth_date=pl.lit(None, pl.Date),
        sex_2=pl.when(chance("sex 2") < 0.5).then(pl.lit("M")).otherwise(pl.lit("F")),
        issue_age_2=partner.cast(pl.Int32),
        term=col.term.fill_null(30),
    ).sink_parquet(target)


def whole_life(rows: pl.LazyFrame, target: Path, **changes: pl.Expr) -> None:
    """A tenth of a whole book's people, each with cover and monthly premiums for life."""
    people = ("NO_POLIS", "NO_PESERTA", "JNS_KELAMIN", "TGL_LAHIR", "TGL_MULAI")
    rows.gather_every(10).select(
        *people,
        KD_PRODUK=pl.lit("SH"),
        UANG_PERTANGGUNGAN=(1 + 99 * chance("sum")).floor() * 1e7,
        CARA_BAYAR=pl.lit("Bulanan"),
        STATUS_POLIS=pl.lit("Aktif"),
    ).with_columns(PREMI=col.UANG_PERTANGGUNGAN / 500, **changes).sink_parquet(target)


def linked(rows: pl.LazyFrame, target: Path) -> None:
    """The same as unit-linked policies, with funds so large that most last to the end."""
    whole_life(rows, target, KD_PRODUK=pl.lit("ULR"), NILAI_DANA=col.UANG_PERTANGGUNGAN)


def tenfold(rows: pl.LazyFrame, target: Path) -> None:
    """Ten files with ids of their own, except that the last repeats one id of the first."""
    target.mkdir()
    for n in range(10):
        repeat = (col.policy_id == "P0000001") & (n == 9)
        own = pl.when(repeat).then(pl.lit("0")).otherwise(pl.lit(str(n))) + col.policy_id
        rows.with_columns(policy_id=own).sink_parquet(target / f"{n}.parquet")


def from_xlsx(rows: pl.LazyFrame, target: Path) -> None:
    """With shared strings and formatted dates, as Excel saves it."""
    rows.collect().write_excel(target)


def ledger(rows: pl.LazyFrame, target: Path) -> None:
    """From a run: a month's income and outgo for each plan, in proportion to its reserve."""
    reserve = col.reserve_booked.cast(pl.Float64).sum().abs()
    shares = {"premiums": 0.02, "investment_income": 0.005, "claims": 0.006, "expenses": 0.002}
    amounts = {name: (share * reserve).round() for name, share in shares.items()}
    rows.group_by("plan", "currency").agg(**amounts).sink_csv(target)


def durations(rows: pl.LazyFrame, target: Path) -> None:
    """From a run: the contracts in force, to be valued in memory with yearly premiums."""
    rows.filter(state="in_force").select(
        *("plan", "sex", "issue_age", "term", "premium_term"),
        sum_assured=col.sum_assured.cast(pl.Float64),
        t=col.policy_year - 1,
    ).sink_parquet(target)


if __name__ == "__main__":
    kind, source, target = sys.argv[1:]
    kinds = (csv, bad, lives, joint, whole_life, linked, tenfold, from_xlsx, ledger, durations)
    make = {f.__name__: f for f in kinds}[kind]
    make(pl.scan_parquet(source), Path(target))
