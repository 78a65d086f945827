"""Explains a gross-premium reserve: its months, its present values and its steps."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

import polars as pl
from polars import col

from pipeline.core.basis import Cohort, has_bonus
from pipeline.display.figures import digits, money
from pipeline.explaining import projection
from pipeline.explaining.explanation import Explainer, Explanation, Values, in_money
from pipeline.explaining.projection import Step, amount_of
from pipeline.language import tr
from schemas.columns import GROSS_PREMIUM_AMOUNTS
from schemas.vocabulary import MONEY


def _work_out(
    outline: Explanation, contract: pl.DataFrame, cohort: Cohort, method: Any
) -> Explanation:
    months, parts = projection.months_of(outline, contract, method), _answer(outline.result)
    outline = replace(
        outline,
        rule=tr(
            "The plan's method is gross premium: the reserve is the value of all future outgo "
            "less that of the future premiums, month by month and with the margins."
        ),
        schedule=_schedule(months.rows, months.values, cohort),
        present_values=pl.DataFrame(
            [*parts.items()], {"part": pl.String, "amount": MONEY}, orient="row"
        ),
    )
    steps = _steps(months.rows, months.values, outline.result)
    if has_bonus(cohort):
        steps.insert(0, _bonus_step(months.values))
    return projection.with_steps(outline, months, steps, cohort)


def _answer(result: Values) -> dict[str, Decimal | None]:
    """The present values, signed so that they add up to the best estimate, and the margin."""
    return {name: result[name] for name in GROSS_PREMIUM_AMOUNTS} | {
        "pv_premiums": -result["pv_premiums"]
    }


def _schedule(months: pl.DataFrame, values: Values, cohort: Cohort) -> pl.DataFrame:
    """Row j + 1 is month j. Its survival benefit and surrender value are those of its end."""
    further = {"bonus": in_money(col.bonus)} if has_bonus(cohort) else {}
    spouse = {}
    if values["has_spouse"]:
        further, spouse = {"qy": col.qy}, {"of_which_for_the_spouse": in_money(col.R)}
    return months.select(
        month=col.b + 1,
        starts=col.date,
        reserve_at_start=in_money(col.V + col.R),
        **spouse,
        premium=in_money(col.premium),
        commission=in_money(col.commission),
        expenses=in_money(col.expenses),
        q=col.q,
        death_benefit=in_money(col.death),
        survival_benefit=in_money((col.alive + col.certain).shift(-1)),
        w=col.w,
        surrender_value=in_money(pl.when(col.w > 0).then(col.surrender.shift(-1)).otherwise(0.0)),
        discount=col.v,
        **further,
    ).head(-1)


def _steps(months: pl.DataFrame, values: Values, result: Values) -> list[Step]:
    u, sigma = min(max(values["u"], 0), values["N"] - 1), values["sigma"]
    now = months.row(u, named=True)
    then = months.with_columns(col("alive", "certain", "surrender", "V", "K") / 100).row(
        u + 1, named=True
    )
    title = tr("Chance of death in the rest of it")
    dying = projection.rest_of_month(title, "q", u, now["q"], sigma)
    q_left, v = dying.factor or 0.0, now["to_month_end"]
    Z, end = now["Z"] / 100, now["end"] / 100
    claim = f"{digits(now['f'])} × ({money(now['death'] / 100)} + {money(now['per_claim'] / 100)})"
    certain = then["certain"] + then["K"] if u >= values["A"] else 0
    w, q = digits(now["w"]), digits(q_left)
    formula = f"v({u + 1}) × (q′ × Z({u}) + (1 − q′) × end({u}))"
    numbers = f"{digits(v)} × ({q} × {money(Z)} + (1 − {q}) × {money(end)})"
    spouse = _spouse_steps(months, u, q_left, values) if values["has_spouse"] else []
    if spouse:
        formula, numbers = f"{formula} + R", f"{numbers} + {money(spouse[-1].amount or 0)}"
    return [
        projection.sigma_step(sigma),
        dying,
        Step(
            tr("What a death costs"),
            f"Z({u})",
            tr("f({u}) × (death({u}) + claim expense) + certain benefits", u=str(u)),
            f"{claim} + {money(certain)}",
            amount=amount_of(now["Z"]),
        ),
        Step(
            tr("What a survivor needs"),
            f"end({u})",
            tr(
                "benefits due + w({u}) × surrender({next}) + (1 − w({u})) × V({next})",
                u=str(u),
                next=str(u + 1),
            ),
            f"{money(then['alive'] + then['certain'])} + {w} × {money(then['surrender'])} "
            f"+ (1 − {w}) × {money(then['V'])}",
            amount=amount_of(now["end"]),
        ),
        *spouse,
        Step(
            tr("Reserve before floors"),
            tr("value"),
            formula,
            numbers,
            amount=result["reserve_interpolated"],
        ),
    ]


def _bonus_step(values: Values) -> Step:
    amount = amount_of(100 * (values["accrued_bonus"] or 0))
    title = tr("Vested bonus, which the benefits below include")
    return Step(title, f"bonus({values['t']})", "accrued_bonus", amount=amount)


def _spouse_steps(months: pl.DataFrame, u: int, q: float, values: Values) -> list[Step]:
    """`q` is the annuitant's chance of death in the rest of the month."""
    now, then, sigma = months.row(u, named=True), months.row(u + 1, named=True), values["sigma"]
    spouse = projection.rest_of_month(tr("The same for the spouse"), "qy", u, now["qy"], sigma)
    v, qy = now["to_month_end"], spouse.factor or 0.0
    Y = then["pension"] + then["Y"] if u >= values["A"] else 0.0
    formula, numbers, worth = "Y", money(Y / 100), Y
    if values["status"] != "died":
        formula = f"(q′ × Y + (1 − q′) × (1 − w({u})) × R({u + 1}))"
        stays = f"(1 − {digits(q)}) × (1 − {digits(now['w'])}) × {money(then['R'] / 100)}"
        numbers = f"({digits(q)} × {numbers} + {stays})"
        worth = q * Y + (1 - q) * (1 - now["w"]) * then["R"]
    return [
        spouse,
        Step(
            tr("The spouse's pension after the annuitant's death"),
            "Y",
            f"r × pay({u + 1}) + Y({u + 1})" if Y else "0",
            f"{money(then['pension'] / 100)} + {money(then['Y'] / 100)}" if Y else None,
            amount=amount_of(Y),
        ),
        Step(
            tr("Value of the spouse's pension"),
            "R",
            f"v({u + 1}) × (1 − qy′) × {formula}",
            f"{digits(v)} × (1 − {digits(qy)}) × {numbers}",
            amount=amount_of(v * (1 - qy) * worth),
        ),
    ]


PART = Explainer(projection.terms, _work_out, _answer, projection.show, projection.write_sheets)
