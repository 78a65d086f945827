"""Explains a unit-linked policy on gross premium: its fund's path and its non-unit reserve."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

import polars as pl
from polars import col

from pipeline.core import time
from pipeline.core.basis import Cohort
from pipeline.display.figures import digits, label, money
from pipeline.explaining import projection
from pipeline.explaining.explanation import Explainer, Explanation, Values, in_money
from pipeline.explaining.projection import Step, amount_of
from pipeline.language import N_, tr
from schemas.vocabulary import MONEY

_PARTS = ("pv_death_benefits", "pv_commission", "pv_expenses", "best_estimate", "margin")


def terms(result: Values, values: Values) -> dict[str, str]:
    fund = "" if values["fund_value"] is None else money(values["fund_value"])
    return projection.terms(result, values) | {N_("Fund in the file"): fund}


def after_exit(outline: Explanation) -> Explanation:
    """A policy that is not in force or paid up has nothing to work out."""
    note = N_("The policy's state is {state}, so all its amounts are 0.")
    if outline.result["reserve_fund"]:
        note = N_(
            "The policy's state is {state}. Its fund is still owed, and is all that is booked."
        )
    elif outline.result["fund_value"]:
        note = N_("The policy's state is {state}, and its plan takes its fund as paid out.")
    return replace(
        outline,
        rule=tr(note, state=label(outline.result["state"]).lower()),
        steps=projection.steps_of([]),
        schedule=pl.DataFrame({"reserve_fund": [outline.result["reserve_fund"]]}),
    )


def last_steps(result: Values, cohort: Cohort, outside: str) -> list[Step]:
    """From the reserve `outside` the fund to the booked one."""
    F, value = result["reserve_fund"], result["reserve_interpolated"]
    numbers = f"{money(F)} + {money(value - F)}"
    total = Step(tr("Reserve before floors"), tr("value"), f"F + {outside}", numbers, amount=value)
    return [total, projection.booked_step(result, cohort)]


def _work_out(
    outline: Explanation, contract: pl.DataFrame, cohort: Cohort, method: Any
) -> Explanation:
    values, parts = projection.values_at(contract, outline), _answer(outline.result)
    outline = replace(
        outline,
        rule=tr(
            "The reserve is the fund and a non-unit reserve. That is the value of the claims above "
            "the fund, the commission and the expenses, less the charges and the premiums that "
            "buy no units. It is worked out month by month, with the margins."
        ),
        present_values=pl.DataFrame(
            [*parts.items()], {"part": pl.String, "amount": MONEY}, orient="row"
        ),
    )
    if not values["running"]:
        return after_exit(outline)
    months = method.months(contract, outline.date).with_columns(issue_date=values["issue_date"])
    steps = [*_steps(months, values, outline.result), *last_steps(outline.result, cohort, "W")]
    return replace(
        outline,
        notes=_notes(months, values, cohort),
        schedule=_schedule(months),
        steps=projection.steps_of(steps),
        month=values["u"] + 1,
    )


def _answer(result: Values) -> dict[str, Decimal | None]:
    """The fund and the present values, signed so that they add up to the best estimate."""
    income = {name: -result[name] for name in ("pv_premiums", "pv_charges")}
    return {"reserve_fund": result["reserve_fund"], **income, **{n: result[n] for n in _PARTS}}


def _notes(months: pl.DataFrame, values: Values, cohort: Cohort) -> list[str]:
    notes = []
    if (ends := values["u"] + months.height) < values["N"]:
        text = N_("The fund cannot pay its charges after month {month}, so the cover ends there.")
        notes.append(tr(text, month=str(ends)))
    if cohort.keys.fund and cohort.keys.fund.zeroise:
        notes.append(tr("The plan is zeroised, so no later non-unit reserve is below 0."))
    return notes


def _schedule(months: pl.DataFrame) -> pl.DataFrame:
    """The first month has begun, so what was due at its start is in the fund already."""
    at_start = {
        "fund_at_start": col.fund,
        "premium": col.premium,
        "allocated": col.allocated,
        "charges": col.charges,
        "commission": col.commission,
        "expenses": col.expenses,
        "non_unit_reserve": col.W,
    }
    return months.select(
        month=col.b + 1,
        starts=time.boundary(col.issue_date, col.b),
        **{name: in_money(pl.when(col.b > col.b.first()).then(x)) for name, x in at_start.items()},
        q=col.q,
        amount_at_risk=in_money(col.risk),
        w=col.w,
        surrender_charge=in_money(col.surrender_charge),
        discount=col.v,
    )


def _steps(months: pl.DataFrame, values: Values, result: Values) -> list[Step]:
    u, sigma, now = values["u"], values["sigma"], months.row(0, named=True)
    title = tr("Chance of death in the rest of it")
    dying = projection.rest_of_month(title, "q", u, now["q"], sigma)
    q, w, W = digits(dying.factor or 0.0), digits(now["w"]), months["W"][1:2].sum()
    shown = {name: money(cents / 100) for name, cents in now.items() if isinstance(cents, float)}
    return [
        projection.sigma_step(sigma),
        dying,
        Step(
            tr("The fund at the month's end"),
            f"F({u + 1})",
            "F × (1 + growth)^((1 − σ) / 12)",
            amount=amount_of(now["next_fund"]),
        ),
        Step(
            tr("What a death costs above the fund"),
            f"Z({u})",
            tr("f({u}) × (amount at risk + claim expense)", u=str(u)),
            f"{digits(now['f'])} × ({shown['risk']} + {shown['per_claim']})",
            amount=amount_of(now["Z"]),
        ),
        Step(
            tr("What a survivor needs"),
            f"end({u})",
            tr("(1 − w({u})) × W({next}) − w({u}) × surrender charge", u=str(u), next=str(u + 1)),
            f"(1 − {w}) × {money(W / 100)} − {w} × {shown['surrender_charge']}",
            amount=amount_of(now["end"]),
        ),
        Step(
            label("non_unit_reserve"),
            "W",
            f"v({u + 1}) × (q′ × Z({u}) + (1 − q′) × end({u}))",
            f"{digits(now['to_month_end'])} × ({q} × {shown['Z']} + (1 − {q}) × {shown['end']})",
            amount=result["reserve_interpolated"] - result["reserve_fund"],
        ),
    ]


PART = Explainer(terms, _work_out, _answer, projection.show, projection.write_sheets)
