"""Explains a unit-linked policy on unearned premium: the fund, and the rest of a month's charge."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

import polars as pl
from polars import col

from pipeline.core import time
from pipeline.core.basis import Cohort
from pipeline.display.figures import digits, label, money
from pipeline.explaining import projection, unit_linked
from pipeline.explaining.explanation import Explainer, Explanation, Values, in_money
from pipeline.explaining.projection import Step
from pipeline.language import tr


def _work_out(
    outline: Explanation, contract: pl.DataFrame, cohort: Cohort, method: Any
) -> Explanation:
    outline = replace(
        outline,
        rule=tr(
            "The reserve is the fund, and the part of this month's insurance charge that pays for "
            "cover still to come."
        ),
    )
    values = projection.values_at(contract, outline)
    if not values["running"]:
        return unit_linked.after_exit(outline)
    month = method.steps(contract, outline.date)
    schedule = month.select(
        month=pl.lit(values["u"] + 1),
        starts=time.boundary(pl.lit(values["issue_date"]), pl.lit(values["u"])),
        amount_at_risk=in_money(col.at_risk),
        charges=in_money(col.charge_rate * col.at_risk),
        yearly_q=col.q,
    )
    steps = _steps(month.row(0, named=True), outline.result, cohort)
    steps += unit_linked.last_steps(outline.result, cohort, "U")
    return replace(
        outline, schedule=schedule, steps=projection.steps_of(steps), month=values["u"] + 1
    )


def _steps(month: Values, result: Values, cohort: Cohort) -> list[Step]:
    risk, rate = money(result["amount_at_risk"]), digits(month["charge_rate"])
    is_added = cohort.keys.fund and cohort.keys.fund.on_death == "added"
    return [
        projection.sigma_step(month["sigma"]),
        Step(
            label("amount_at_risk"),
            "risk",
            "S" if is_added else "max(S − F, 0)",
            amount=result["amount_at_risk"],
        ),
        Step(
            tr("Rate of the month's charge"),
            "c",
            "insurance_charge × qc",
            factor=month["charge_rate"],
        ),
        Step(
            label("unearned_charge"),
            "U",
            "c × risk × (1 − σ)",
            f"{rate} × {risk} × (1 − {digits(month['sigma'])})",
            amount=_answer(result)["unearned_charge"],
        ),
        Step(
            label("unexpired_risk"),
            tr("unexpired risk"),
            tr("risk × q × days to come / 365"),
            f"{risk} × {digits(month['q'])} × {month['days_left']} / 365",
            amount=result["unexpired_risk"],
        ),
    ]


def _answer(result: Values) -> dict[str, Decimal | None]:
    fund = result["reserve_fund"]
    return {"reserve_fund": fund, "unearned_charge": result["reserve_interpolated"] - fund}


PART = Explainer(unit_linked.terms, _work_out, _answer, projection.show, projection.write_sheets)
