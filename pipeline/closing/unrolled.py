"""The movement of unit-linked policies and supplied reserves: docs/reference/liabilities.md.

These are not rolled, since the return of a fund and the reasons of a supplied amount are not known.
Their lines come from their amounts at the two dates.
"""

import polars as pl
from polars import col

from pipeline.closing.steps import LINE, REVALUED, VALUE, Steps
from pipeline.core.contracts import covered
from pipeline.core.rows import on_rows
from pipeline.core.time import month_at
from pipeline.core.valuation import discounted
from schemas.vocabulary import STATE, SUPPLIED

OWN_LINES = ("fund_change", "non_unit_change", "supplied_change")
_AMOUNTS = (*OWN_LINES, "new_business", "benefits_due", "released", *REVALUED)
_CONTINUING = pl.Schema(
    [*((name, pl.Float64) for name in _AMOUNTS), ("release", LINE), ("expired", pl.Boolean)]
)


def sides(policies: pl.DataFrame) -> pl.DataFrame:
    """For one run's rows, the `fund` in cents, and whether each is `linked` or `supplied`."""
    fund = col.reserve_fund if "reserve_fund" in policies.columns else pl.lit(None, pl.Int64)
    supplied = col.method == SUPPLIED if "method" in policies.columns else pl.lit(False)
    columns = {"fund": fund.fill_null(0), "linked": fund.is_not_null(), "supplied": supplied}
    return policies.with_columns(**columns).select(
        "fund", col("linked", "supplied").fill_null(False)
    )


def arriving(rows: pl.Series, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The line of a row that had no amount in the opening run.

    Both frames have `sides` and an `amount` before floors. `new` says which rows were `issued`.
    """
    comes = col.supplied & old["state"].is_null()
    amount = pl.when(rows).then(col.amount)
    return new.select(
        supplied_change=pl.when(comes).then(amount),
        new_business=pl.when(~comes & col.issued).then(amount),
        entered=pl.when(~comes & ~col.issued).then(amount),
    )


def continuing(rows: pl.Series, old: pl.DataFrame, new: pl.DataFrame, steps: Steps) -> pl.DataFrame:
    """The lines of the other rows, from the same frames."""
    return on_rows(rows, _CONTINUING, lambda was, now: _lines(_revalued(was, now, steps)), old, new)


def _revalued(old: pl.DataFrame, new: pl.DataFrame, steps: Steps) -> pl.DataFrame:
    """What happened to each row, and what one that stays is worth after each step."""
    revaluer, closing = steps.revaluer, steps.closing
    events = steps.with_next_status(steps.opening, steps.opening.contracts(old), new)
    events = events.select(
        "release",
        "expired",
        # Going paid up is no event here. It is a part of the non-unit change.
        has_event=(col.release != "policy_changes").fill_null(False),
        is_too_late=month_at(col.on)[0] >= col.N,
    )
    on_time = events["expired"] | (new["state"].fill_null(new["status"].cast(STATE)) == "matured")
    has_matured = events["is_too_late"].zip_with(events["has_event"], on_time)
    same = pl.all_horizontal(col(n) == new[n] for n in ("plan", "currency", "linked", "supplied"))
    rows = old.select(
        "linked",
        "supplied",
        opening=col.amount,
        closing=new["amount"],
        old_fund=col.fund,
        new_fund=new["fund"],
        release=events["release"],
        expired=events["expired"] & ~col.supplied,
        has_event=events["has_event"],
        keeps_its_plan=same.fill_null(False) | new["state"].is_null(),
        only_the_basis=(col.plan == new["plan"]) & ~revaluer.corrected(old, new),
        starts=(col.state == "not_started") & new["issued"],
        matures=covered(col.state) & has_matured,
        runs=col.linked & same & covered(pl.lit(new["state"])),
    ).with_columns(col(pl.Boolean).fill_null(False))
    new = revaluer.with_kept(old, new)
    on_old = revaluer.on_opening_basis(rows["runs"], new)

    def on_old_factors(policies: pl.DataFrame) -> pl.DataFrame:
        contracts = closing.contracts(policies).with_columns(other_cohort=policies["cohort"])
        return on_rows(discounted(contracts), VALUE, revaluer.on_old_factors, contracts)

    has_factors, old_factors = on_old["discounted"].fill_null(False), on_old["value"]
    if not revaluer.same_basis:
        with_cohorts = new.with_columns(on_old["cohort"])
        old_factors = on_rows(has_factors, VALUE, on_old_factors, with_cohorts)["value"]
    return rows.with_columns(
        on_old_basis=pl.when(col.runs).then(on_old["value"]).otherwise(col.closing),
        on_old_factors=pl.when(has_factors).then(old_factors).fill_null(col.closing),
    )


def _lines(rows: pl.DataFrame) -> pl.DataFrame:
    opening, closing, has_event = col.opening, col.closing, col.has_event
    starts = col.linked & col.keeps_its_plan & col.starts  # its fund came before its issue
    is_linked = col.linked & col.keeps_its_plan & ~starts
    is_released, matures = is_linked & has_event & ~col.matures, is_linked & col.matures
    stays = is_linked & ~has_event & ~col.matures & col.on_old_basis.is_not_null()
    is_supplied = col.supplied & col.keeps_its_plan
    enters_anew = ~(starts | is_released | matures | stays | is_supplied)
    before_the_basis = pl.when(stays).then(col.on_old_basis).otherwise(closing)
    fund_change = col.new_fund - col.old_fund
    lines = rows.select(
        fund_change=pl.when(stays).then(fund_change),
        non_unit_change=pl.when(stays).then(col.on_old_basis - opening - fund_change),
        supplied_change=pl.when(is_supplied).then(closing - opening),
        new_business=pl.when(starts).then(closing - opening),
        benefits_due=pl.when(matures).then(closing - opening),
        released=pl.when(is_released).then(closing - opening),
        old_data=pl.when(enters_anew).then(opening).otherwise(before_the_basis),
        new_data=pl.when(enters_anew & col.only_the_basis)
        .then(opening)
        .otherwise(before_the_basis),
        old_factors=pl.when(stays).then(col.on_old_factors).otherwise(closing),
        new_basis=closing,
        release=pl.when(~is_supplied).then(col.release),
        expired=col.expired,
    )
    return lines.cast(_CONTINUING)
