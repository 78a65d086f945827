"""Explains a projected policy: its months, its present values and the steps to its reserve."""

import datetime as dt
from dataclasses import replace
from decimal import Decimal

import polars as pl
from polars import col

from pipeline.core import time
from pipeline.core.basis import Cohort
from pipeline.core.money import as_decimal, rounded
from pipeline.core.valuation import Methods
from pipeline.display.figures import digits, label, money
from pipeline.explaining.contract import Values, shown_as
from pipeline.explaining.explanation import Explanation
from pipeline.language import N_, tr
from schemas.columns import GROSS_PREMIUM_AMOUNTS
from schemas.vocabulary import MONEY, STATUS

Step = tuple[str, str, str, str | None, float | None, object]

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


def by_projection(
    outline: Explanation, contract: pl.DataFrame, cohort: Cohort, methods: Methods
) -> Explanation:
    result, date, keys = outline.result, outline.date, cohort.keys
    u, sigma = time.month_at(date)
    values = contract.with_columns(u=u, sigma=sigma).row(0, named=True)
    certain = any(benefit.certain for benefit in keys.scheduled_benefits) or (
        keys.product == "annuity" and keys.annuity.guaranteed > 0
    )
    status, note = shown_as(
        result["state"], values["status"], certain and bool(result["reserve_interpolated"])
    )
    shown = contract.with_columns(status=pl.lit(status, STATUS))
    months = _dated(methods.projected.months(shown, date), values)
    if values["unearned"]:
        schedule = _unearned_months(months, shown, methods, date)
        steps = _unearned_steps(months, values, cohort, outline)
    else:
        schedule, steps = (
            _gross_premium_months(months),
            _gross_premium_steps(months, values, result),
        )
    steps.append(
        (
            tr("Booked reserve"),
            tr("booked"),
            tr(_FLOORS[keys.floor]),
            None,
            None,
            result["reserve_booked"],
        )
    )
    running = _has_a_reserve(result) and values["u"] >= 0
    return replace(
        outline,
        rule=_rule(values, cohort),
        notes=[note] * bool(note),
        steps=pl.DataFrame(steps if running else [], _STEPS, orient="row"),
        schedule=schedule,
        present_values=_present_values(result),
        month=min(values["u"], values["N"] - 1) + 1 if running else None,
    )


def _has_a_reserve(result: Values) -> bool:
    return result["state"] in ("in_force", "paid_up") or bool(result["reserve_interpolated"])


def _rule(values: Values, cohort: Cohort) -> str:
    if not values["unearned"]:
        return tr(
            "The plan's method is gross premium: the reserve is the value of all future outgo "
            "less that of the future premiums, month by month and with the margins."
        )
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


def _dated(months: pl.DataFrame, values: Values) -> pl.DataFrame:
    """Add each boundary b and its date. Unearned cover ends on the end date, if there is one."""
    b = pl.int_range(pl.len(), dtype=pl.Int32)
    months = months.with_columns(b=b, issue_date=values["issue_date"])
    date = time.boundary(col.issue_date, col.b)
    if values["unearned"] and values["end_date"]:
        date = pl.when(col.b == values["N"]).then(values["end_date"]).otherwise(date)
    return months.with_columns(date=date)


def _money(cents: pl.Expr) -> pl.Expr:
    return as_decimal(rounded(cents))


def _gross_premium_months(months: pl.DataFrame) -> pl.DataFrame:
    """Row j + 1 is month j. Its survival benefit and surrender value are those of its end."""
    return months.select(
        month=col.b + 1,
        starts=col.date,
        reserve_at_start=_money(col.V),
        premium=_money(col.premium),
        commission=_money(col.commission),
        expenses=_money(col.expenses),
        q=col.q,
        death_benefit=_money(col.death),
        survival_benefit=_money((col.alive + col.certain).shift(-1)),
        w=col.w,
        surrender_value=_money(pl.when(col.w > 0).then(col.surrender.shift(-1)).otherwise(0.0)),
        discount=col.v,
    ).head(-1)


def _unearned_months(
    months: pl.DataFrame, contract: pl.DataFrame, methods: Methods, date: dt.date
) -> pl.DataFrame:
    each = contract[[0] * months.height].with_columns(on=months["date"])
    return months.select(
        month=col.b + 1,
        starts=col.date,
        premium=_money(col.premium),
        commission=_money(col.commission),
        unearned_premium=_money(pl.lit(methods.values(each, col.on, date))),
        yearly_q=col.yearly_q,
        death_benefit=_money(col.death),
    ).head(-1)


def _gross_premium_steps(months: pl.DataFrame, values: Values, result: Values) -> list[Step]:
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
        (
            tr("Share of this month gone"),
            "σ",
            tr("days gone / days in the month"),
            None,
            sigma,
            None,
        ),
        (
            tr("Chance of death in the rest of it"),
            "q′",
            f"1 − (1 − q({u}))^(1 − σ)",
            f"1 − (1 − {digits(now['q'])})^(1 − {digits(sigma)})",
            q_left,
            None,
        ),
        (
            tr("What a death costs"),
            f"Z({u})",
            tr("f({u}) × (death({u}) + claim expense) + certain benefits", u=str(u)),
            f"{claim} + {money(certain)}",
            None,
            _exact(Z),
        ),
        (
            tr("What a survivor needs"),
            f"end({u})",
            tr(
                "benefits due + w({u}) × surrender({next}) + (1 − w({u})) × V({next})",
                u=str(u),
                next=str(u + 1),
            ),
            f"{money(then['alive'] + then['certain'])} + {w} × {money(then['surrender'])} "
            f"+ (1 − {w}) × {money(then['V'])}",
            None,
            _exact(end),
        ),
        (
            tr("Reserve before floors"),
            tr("value"),
            f"v({u + 1}) × (q′ × Z({u}) + (1 − q′) × end({u}))",
            f"{digits(v)} × ({q} × {money(Z)} + (1 − {q}) × {money(end)})",
            None,
            result["reserve_interpolated"],
        ),
    ]


def _unearned_steps(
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
        (
            tr("The premium of {date} pays until {until}", date=paid["date"], until=until),
            tr("share"),
            tr("days to come / days paid for"),
            f"{left} / {days}",
            left / max(days, 1),
            None,
        ),
        (
            tr("Unearned premium"),
            tr("value"),
            tr("(G − commission) × share"),
            f"({G} − {commission}) × {left} / {days}",
            None,
            result["reserve_interpolated"],
        ),
        (
            label("unexpired_risk"),
            tr("unexpired risk"),
            risk,
            numbers,
            None,
            result["unexpired_risk"],
        ),
    ]


def _exact(amount: float) -> Decimal:
    return Decimal(f"{amount:.2f}")


def _present_values(result: Values) -> pl.DataFrame:
    """Signed so that they add up to the best estimate."""
    names = [name for name in GROSS_PREMIUM_AMOUNTS if result.get(name) is not None]
    amounts = [-result[name] if name == "pv_premiums" else result[name] for name in names]
    return pl.DataFrame({"part": names, "amount": amounts}, {"part": pl.String, "amount": MONEY})
