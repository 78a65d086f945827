"""Explains a gross-premium reserve: its months, its present values and its steps."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

import polars as pl
from polars import col

from pipeline.core.basis import Cohort
from pipeline.display.figures import digits, money
from pipeline.explaining import projection
from pipeline.explaining.explanation import Explainer, Explanation, Values, in_money
from pipeline.explaining.projection import Step
from pipeline.language import tr
from schemas.columns import GROSS_PREMIUM_AMOUNTS
from schemas.vocabulary import MONEY


def _work_out(
    outline: Explanation, contract: pl.DataFrame, cohort: Cohort, method: Any
) -> Explanation:
    months, parts = projection.months_of(outline, contract, cohort, method), _answer(outline.result)
    outline = replace(
        outline,
        rule=tr(
            "The plan's method is gross premium: the reserve is the value of all future outgo "
            "less that of the future premiums, month by month and with the margins."
        ),
        schedule=_schedule(months.rows),
        present_values=pl.DataFrame(
            [*parts.items()], {"part": pl.String, "amount": MONEY}, orient="row"
        ),
    )
    steps = _steps(months.rows, months.values, outline.result)
    return projection.with_steps(outline, months, steps, cohort)


def _answer(result: Values) -> dict[str, Decimal | None]:
    """The present values, signed so that they add up to the best estimate, and the margin."""
    return {name: result[name] for name in GROSS_PREMIUM_AMOUNTS} | {
        "pv_premiums": -result["pv_premiums"]
    }


def _schedule(months: pl.DataFrame) -> pl.DataFrame:
    """Row j + 1 is month j. Its survival benefit and surrender value are those of its end."""
    return months.select(
        month=col.b + 1,
        starts=col.date,
        reserve_at_start=in_money(col.V),
        premium=in_money(col.premium),
        commission=in_money(col.commission),
        expenses=in_money(col.expenses),
        q=col.q,
        death_benefit=in_money(col.death),
        survival_benefit=in_money((col.alive + col.certain).shift(-1)),
        w=col.w,
        surrender_value=in_money(pl.when(col.w > 0).then(col.surrender.shift(-1)).otherwise(0.0)),
        discount=col.v,
    ).head(-1)


def _steps(months: pl.DataFrame, values: Values, result: Values) -> list[Step]:
    u, sigma = min(max(values["u"], 0), values["N"] - 1), values["sigma"]
    now = months.row(u, named=True)
    then = months.with_columns(col("alive", "certain", "surrender", "V", "K") / 100).row(
        u + 1, named=True
    )
    q_left, v = 1 - (1 - now["q"]) ** (1 - sigma), now["to_month_end"]
    Z, end = now["Z"] / 100, now["end"] / 100
    claim = f"{digits(now['f'])} × ({money(now['death'] / 100)} + {money(now['per_claim'] / 100)})"
    certain = then["certain"] + then["K"] if u >= values["A"] else 0
    w, q = digits(now["w"]), digits(q_left)
    return [
        Step(
            tr("Share of this month gone"), "σ", tr("days gone / days in the month"), factor=sigma
        ),
        Step(
            tr("Chance of death in the rest of it"),
            "q′",
            f"1 − (1 − q({u}))^(1 − σ)",
            f"1 − (1 − {digits(now['q'])})^(1 − {digits(sigma)})",
            factor=q_left,
        ),
        Step(
            tr("What a death costs"),
            f"Z({u})",
            tr("f({u}) × (death({u}) + claim expense) + certain benefits", u=str(u)),
            f"{claim} + {money(certain)}",
            amount=Decimal(f"{Z:.2f}"),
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
            amount=Decimal(f"{end:.2f}"),
        ),
        Step(
            tr("Reserve before floors"),
            tr("value"),
            f"v({u + 1}) × (q′ × Z({u}) + (1 − q′) × end({u}))",
            f"{digits(v)} × ({q} × {money(Z)} + (1 − {q}) × {money(end)})",
            amount=result["reserve_interpolated"],
        ),
    ]


PART = Explainer(projection.terms, _work_out, _answer, projection.show, projection.write_sheets)
