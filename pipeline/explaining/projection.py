"""What the explanations of the projected methods share: the months and the last step."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import polars as pl
from polars import col

from pipeline.core import time
from pipeline.core.basis import Cohort
from pipeline.display.figures import digits, money, percent, used_columns
from pipeline.display.sheets import Book
from pipeline.display.terminal import Screen
from pipeline.explaining.explanation import (
    FREQUENCIES,
    Explanation,
    Values,
    show_steps,
    status_to_show,
)
from pipeline.language import N_, tr
from schemas.vocabulary import MONEY, STATUS

_STEPS = {
    **dict.fromkeys(("step", "symbol", "formula", "numbers"), pl.String()),
    "per_unit": pl.Float64(),
    "amount": MONEY,
}
_FLOORS = {
    "zero": N_("max(value, minimum)"),
    "none": N_("max(value, cash value in the file, unexpired risk)"),
    "group": N_("value; the minimum counts in the business line's top-up"),
}


class Step(NamedTuple):
    step: str
    symbol: str
    formula: str
    numbers: str | None = None
    factor: float | None = None
    amount: Decimal | None = None


class Months(NamedTuple):
    """One policy, laid out in the status that its schedule assumes."""

    contract: pl.DataFrame
    values: Values  # the contract's row, with u and σ
    rows: pl.DataFrame  # one for each boundary b, with its date
    notes: list[str]


def values_at(contract: pl.DataFrame, outline: Explanation) -> Values:
    u, sigma = time.month_at(outline.date)
    return contract.with_columns(u=u, sigma=sigma).row(0, named=True)


def steps_of(steps: Sequence[Step]) -> pl.DataFrame:
    return pl.DataFrame([tuple(step) for step in steps], _STEPS, orient="row")


def booked_step(result: Values, cohort: Cohort) -> Step:
    floor = tr(_FLOORS[cohort.keys.floor])
    return Step(tr("Booked reserve"), tr("booked"), floor, amount=result["reserve_booked"])


def sigma_step(sigma: float) -> Step:
    return Step(
        tr("Share of this month gone"), "σ", tr("days gone / days in the month"), factor=sigma
    )


def rest_of_month(title: str, symbol: str, u: int, q: float, sigma: float) -> Step:
    """The step from a month's rate of death to that of the rest of the month."""
    formula, numbers = (
        f"1 − (1 − {symbol}({u}))^(1 − σ)",
        f"1 − (1 − {digits(q)})^(1 − {digits(sigma)})",
    )
    return Step(title, f"{symbol}′", formula, numbers, factor=1 - (1 - q) ** (1 - sigma))


def amount_of(cents: float) -> Decimal:
    return Decimal(f"{cents / 100:.2f}")


def months_of(outline: Explanation, contract: pl.DataFrame, method: Any) -> Months:
    result = outline.result
    values = values_at(contract, outline)
    still_due = bool(result["reserve_interpolated"])
    status, notes = status_to_show(result["state"], values["status"], still_due)
    contract = contract.with_columns(status=pl.lit(status, STATUS))
    rows = method.months(contract, outline.date).with_columns(
        b=pl.int_range(pl.len(), dtype=pl.Int32), issue_date=values["issue_date"]
    )
    rows = rows.with_columns(date=time.boundary(col.issue_date, col.b))
    return Months(contract, values, rows, notes)


def with_steps(
    outline: Explanation, months: Months, steps: list[Step], cohort: Cohort
) -> Explanation:
    """Add the steps and the booked reserve, unless the policy has no reserve to work out."""
    result, values = outline.result, months.values
    outline = replace(outline, notes=months.notes, steps=steps_of([]))
    has_a_reserve = result["state"] in ("in_force", "paid_up") or result["reserve_interpolated"]
    if not has_a_reserve or values["u"] < 0:
        return outline
    rows = steps_of([*steps, booked_step(result, cohort)])
    return replace(outline, steps=rows, month=min(values["u"], values["N"] - 1) + 1)


def terms(result: Values, values: Values) -> dict[str, str]:
    G = tr("not given") if values["G"] is None else money(values["G"])
    often = tr(FREQUENCIES[result["premium_frequency"]])
    instalments = tr("{often} for M = {M} months", often=often, M=values["M"])
    paid = tr("a single premium") if values["instalments"] == 1 else instalments
    return {
        N_("Term"): tr("N = {N} months", N=values["N"]),
        N_("Deferral"): tr("A = {A} months", A=values["A"]) if values["A"] else "",
        N_("Premiums"): f"G = {G}, {paid}",
        N_("Loan rate"): percent(values["rate_of_loan"]) if values["loan"] else "",
    }


def show(screen: Screen, policy: Explanation) -> None:
    screen.heading(tr("Month by month, with the margins"))
    screen.table(used_columns(policy.schedule), keys=2, bold=[policy.month])
    screen.heading(tr("Steps"))
    show_steps(screen, policy)


def write_sheets(book: Book, policy: Explanation) -> None:
    sheet = book.sheet(tr("Months"), tr("Month by month, with the margins"))
    sheet.table(policy.schedule, frozen=2)
