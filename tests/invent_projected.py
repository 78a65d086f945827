"""Random projected plans and policies of every kind, from a seeded `random.Random`."""

import datetime as dt

import monthly_reference
from reference import months_after

KINDS = (
    *("term", "credit", "short_credit", "unearned", "return_of_premium"),
    *("endowment", "pure_endowment", "whole_life", "annuity"),
)
CURVES = ([[1, 0.058], [5, 0.0645], [10, 0.068], [30, 0.07]], [[0.5, 0.07], [3, 0.02]], [[2, 0.04]])
SURRENDERS = (
    "none",
    {"unexpired_premium": 0.5},
    {"premiums": [0.0, 0.2, 0.6]},
    {"sum_assured": [0.01, 0.05, 0.2]},
)
EXPENSES = {
    "acquisition": 0.02,
    "collection": 0.03,
    "upkeep": 0.001,
    "upkeep_paid_up": 0.0004,
    "at_issue": 250_000,
    "per_premium": 7_000,
    "per_policy": 120_000,
    "per_claim": 500_000,
}


def some(rng, chance, **keys):
    return {key: value for key, value in keys.items() if rng.random() < chance}


def discounting(rng):
    if rng.random() < 0.4:
        return {"interest": rng.choice([0.0, 0.06, [0.07, 0.06, 0.0, 0.045]])}
    by = rng.choice(["payment", "payment", "remaining_term", "term"])
    return {"yield_curve": rng.choice(CURVES), "curve_by": by}


def plan(rng, kind):
    keys = {
        "product": kind if kind in KINDS[5:] else "term",
        "mortality": rng.choice(["tmi2019", "tmi2011", {"law": "de_moivre", "omega": 100}]),
        "floor": rng.choice(["zero", "none", "group"]),
    }
    keys |= some(
        rng,
        0.3,
        lives=rng.choice(["joint_life", "last_survivor"]),
        currency="USD",
        mortality_factor=1.3,
        age_basis="nearest_birthday",
        reinsurance=rng.choice([{"quota_share": 0.3, "retention": 2e8}, {"retention": 3e8}]),
    )
    keys |= some(rng, 0.6, commission=rng.choice([0.1, [0.4, 0.1, 0.02]]))
    if "credit" in kind:
        loan = {"cover": "loan", "loan_rate": 0.12}
        keys |= rng.choice([loan, loan, {"cover": "straight_line"}]) | {"single_premium": True}
    elif kind not in ("annuity", "pure_endowment"):
        keys |= some(rng, 0.3, cover=[0.25, 0.5, 1.0, 1.2])
    if kind in ("unearned", "short_credit"):
        keys |= some(rng, 0.4, loss_ratio=rng.choice([0.6, 1.1]))
    if kind == "unearned":
        return keys | {"method": "unearned_premium"} | some(rng, 0.5, margins={"mortality": 0.2})
    keys |= {"method": "gross_premium", "surrender_value": rng.choice(SURRENDERS)}
    margins = {"mortality": 0.1, "lapse": rng.choice([-0.2, 0.25]), "expenses": 0.05}
    keys |= discounting(rng) | some(
        rng,
        0.7,
        lapse=rng.choice([0.05, [0.2, 0.1, 0.03], [0.1, 0.1, 0.9, 0.02]]),
        lapse_paid_up=[0.04, 0.01],
        expenses=some(rng, 0.7, **EXPENSES),
        inflation={"rate": 0.04, "from": dt.date(2026, 3, 17)},
        margins=margins | some(rng, 0.5, interest=-0.005),
        death_benefit=rng.choice(["immediate", "start_of_month", "end_of_year"]),
    )
    if kind == "short_credit":
        keys["unearned_up_to_months"] = 12
    elif kind == "return_of_premium":
        keys["refund"] = {"on_death": 0.5, "at_maturity": 1.0}
    elif kind == "annuity":
        often, timing = rng.choice([1, 2, 4, 12]), rng.choice(["arrears", "advance"])
        keys["annuity"] = {"frequency": often, "timing": timing}
        keys["annuity"] |= some(rng, 0.7, guaranteed=5, growth=0.03)
        keys |= some(rng, 0.5, refund={"on_death": 1.0})
    elif kind.endswith("endowment"):
        times = ({"year": 1}, {"year": 3}, {"before_end": 2}, {"before_end": 0})
        benefits = [at | {"share": 0.15, "certain": rng.random() < 0.5} for at in times]
        keys |= some(rng, 0.7, scheduled_benefits=rng.sample(benefits, 3))
    return keys


def term(rng, keys, issue):
    """The term in one of its forms, and about how many months it has."""
    short = keys["method"] == "unearned_premium" or "unearned_up_to_months" in keys
    months = rng.choice([1, 7, 12, 12, 24, 30] if short else [36, 41, 60, 100, 180])
    if keys["product"] == "whole_life" or (keys["product"] == "annuity" and rng.random() < 0.5):
        return {}, 120
    end = months_after(issue, months) + dt.timedelta(rng.choice([0, 0, -1, 2, 3, 4, 15]))
    forms = [
        {"term_months": months},
        {"end_date": end},
        *[{"term": months // 12}] * (months % 12 == 0),
    ]
    return rng.choice(forms), months


def policy(rng, policy_id, code, keys, date, issued=None):
    _, months = term(rng, keys, date)
    issue = date - dt.timedelta(rng.randint(-40, 25 * months + 30))
    if rng.random() < 0.3:  # month-ends are where calendars go wrong
        issue = months_after(dt.date(issue.year, 1, 31), issue.month - 1)
    issue = issued or issue
    row = {"policy_id": policy_id, "plan": code, "issue_date": issue}
    form, months = term(rng, keys, issue)
    youngest = 20 if form else 70  # a whole life from 20 would only make the reference slow
    for suffix in ("", "_2") if "lives" in keys else ("",):
        row |= {f"sex{suffix}": rng.choice("MF"), f"issue_age{suffix}": rng.randint(youngest, 80)}
    row |= form | {"sum_assured": (amount := rng.randint(1, 2_000) * 250_000)}
    row[rng.choice(["premium", "annual_premium"])] = amount // rng.choice([10, 100, 1_000])
    if not keys.get("single_premium"):
        row["premium_frequency"] = rng.choice([1, 2, 4, 12])
        if keys["method"] == "gross_premium" and keys["product"] != "annuity":
            row |= some(rng, 0.4, premium_term=rng.choice([1, 2, 3]))
    if keys["product"] == "annuity":
        row |= some(rng, 0.6, deferral=rng.choice([1, 2]))
    if keys.get("cover") == "loan":
        row |= some(rng, 0.5, loan_rate=rng.choice([0.0, 0.2]))
    row |= some(rng, 0.2, mortality_rating=1.5, cash_value=amount // 20)
    if rng.random() < 0.3 and issue < date:
        row = with_an_event(rng, keys, row, issue, date)
    return row


def with_an_event(rng, keys, row, first, last):
    """The policy with any status that its method takes, from a day in that time."""
    statuses = ["in_force", "died", "died", "lapsed", "surrendered", "matured"]
    if monthly_reference.contract(keys, row, last).method == "gross_premium":
        statuses += ["paid_up"] * 3
    status, first = rng.choice(statuses), max(first, row["issue_date"])
    day = first + dt.timedelta(rng.randint(0, max((last - first).days, 0)))
    dated = status == "paid_up" or rng.random() < 0.7
    return row | {"status": status, "status_date": day if dated else None}


def portfolio(rng, date, size=150, kinds=KINDS * 2):
    plans = {f"{kind.upper()}{n}": plan(rng, kind) for n, kind in enumerate(kinds)}
    codes = rng.choices(list(plans), k=size)
    return plans, [policy(rng, f"P{n}", code, plans[code], date) for n, code in enumerate(codes)]
