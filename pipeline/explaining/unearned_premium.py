"""Explains an unearned premium: its months, and the share of the premium that is left."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

import polars as pl
from polars import col

from pipeline.core.basis import Cohort
from pipeline.display.figures import digits, label, money
from pipeline.explaining import projection
from pipeline.explaining.explanation import Explainer, Explanation, Values, in_money
from pipeline.explaining.projection import Step
from pipeline.language import tr


def _work_out(
    outline: Explanation, contract: pl.DataFrame, cohort: Cohort, method: Any
) -> Explanation:
    months = projection.months_of(outline, contract, method)
    rows, values = months.rows, months.values
    if values["end_date"]:  # cover ends on that day, and not on boundary N
        rows = rows.with_columns(
            date=pl.when(col.b == values["N"]).then(values["end_date"]).otherwise("date")
        )
    on_each = months.contract[[0] * rows.height].with_columns(on=rows["date"])
    schedule = rows.select(
        month=col.b + 1,
        starts=col.date,
        premium=in_money(col.premium),
        commission=in_money(col.commission),
        unearned_premium=in_money(pl.lit(method.values(on_each, col.on, outline.date))),
        yearly_q=col.yearly_q,
        death_benefit=in_money(col.death),
    )
    outline = replace(outline, rule=_rule(cohort), schedule=schedule.head(-1))
    return projection.with_steps(outline, months, _steps(rows, values, cohort, outline), cohort)


def _rule(cohort: Cohort) -> str:
    if limit := cohort.keys.unearned_up_to_months:
        return tr(
            "The plan values terms of up to {limit} months by unearned premium: the reserve is "
            "the part of the last premium, less commission, that pays for cover still to come.",
            limit=limit,
        )
    return tr(
        "The plan's method is unearned premium: the reserve is the part of the last premium, "
        "less commission, that pays for cover still to come."
    )


def _steps(
    months: pl.DataFrame, values: Values, cohort: Cohort, outline: Explanation
) -> list[Step]:
    date, result = outline.date, outline.result
    due = months.filter(col.b < values["M"], col.b % (12 // values["c"]) == 0)
    paid = due.filter((col.date <= date) | (col.b == 0)).row(-1, named=True)
    until = min([*due.filter(col.b > paid["b"])["date"].head(1), months["date"][-1]])
    left, days = (until - date).days, (until - paid["date"]).days
    G, commission = money(paid["premium"] / 100), money(paid["commission"] / 100)
    ratio = cohort.keys.loss_ratio
    risk, numbers = (
        (tr("Σ death(j) × q × days(j) / 365, over the days to come"), None)
        if ratio is None
        else (tr("loss ratio × G × share"), f"{digits(ratio)} × {G} × {left} / {days}")
    )
    return [
        Step(
            tr("The premium of {date} pays until {until}", date=paid["date"], until=until),
            tr("share"),
            tr("days to come / days paid for"),
            f"{left} / {days}",
            factor=left / max(days, 1),
        ),
        Step(
            tr("Unearned premium"),
            tr("value"),
            tr("(G − commission) × share"),
            f"({G} − {commission}) × {left} / {days}",
            amount=result["reserve_interpolated"],
        ),
        Step(
            label("unexpired_risk"),
            tr("unexpired risk"),
            risk,
            numbers,
            amount=result["unexpired_risk"],
        ),
    ]


def _answer(result: Values) -> dict[str, Decimal | None]:
    return {"unearned_premium": result["reserve_interpolated"]}


PART = Explainer(projection.terms, _work_out, _answer, projection.show, projection.write_sheets)
