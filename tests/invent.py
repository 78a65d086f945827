"""Random plans and policies in any valid combination, from a seeded `random.Random`."""

import datetime as dt

import reference

METHODS = (
    "net_level",
    "zillmer",
    "full_preliminary_term",
    "commissioners",
    "illinois",
    "canadian",
    "new_jersey",
    "premium_sufficiency",
)
TABLES = (
    *("tmi2019", "tmi2011", "tmi1999", "cso1941", "cso1958", "cso1980"),
    {"law": "de_moivre", "omega": 100},
    {"law": "gompertz", "B": 0.0003, "c": 1.07, "omega": 115},
    {"law": "makeham", "A": 0.00022, "B": 2.7e-6, "c": 1.124, "omega": 112},
    {"law": "weibull", "k": 2e-9, "n": 4.0, "omega": 110},
)


def plan(rng, **fixed):
    method = fixed.get("method") or rng.choice(METHODS)
    keys = {
        "product": rng.choice(["term", "whole_life", "endowment", "pure_endowment"]),
        "mortality": rng.choice(TABLES),
        "interest": rng.choice([0.0, 0.025, 0.06, 0.11, [0.07, 0.06, 0.0, 0.045]]),
        "method": method,
        "death_benefit": rng.choice(["end_of_year", "mid_year", "immediate"]),
        "fractional": rng.choice(["woolhouse", "udd"]),
        "age_basis": rng.choice(["last_birthday", "nearest_birthday"]),
        "booked": rng.choice(["interpolated", "mean"]),
        "floor": rng.choice(["zero", "none"]),
    }
    expenses = {"acquisition": 0.03, "collection": 0.04, "upkeep": 0.002, "upkeep_paid_up": 0.003}
    benefits = [{"year": y, "share": 0.15, "certain": rng.random() < 0.5} for y in (1, 3, 3, 4)]
    sometimes = {
        "lives": "joint_life",
        "currency": "USD",
        "mortality_factor": rng.choice([0.7, 1.3]),
        "scheduled_benefits": rng.sample(benefits, 3),
        "expenses": expenses,
        "cohorts": [{"issued_from": dt.date(2018, 7, 1), "interest": 0.04}],
    }
    if method == "zillmer":
        keys["zillmer_rate"], sometimes["zillmer_period"] = 0.035, rng.choice([1, 5, 10])
    if method in ("illinois", "new_jersey"):
        keys["illinois_cap"] = rng.choice(["19_pay", "k_minus_1"])
    if method == "premium_sufficiency":
        keys["expenses"] = expenses
    return keys | {key: value for key, value in sometimes.items() if rng.random() < 0.3} | fixed


def policy(rng, policy_id, code, keys, date):
    issue = date - dt.timedelta(rng.choice([rng.randint(-40, 800), rng.randint(0, 12_000)]))
    if rng.random() < 0.3:  # month-ends and leap days are where calendars go wrong
        month_end = reference.months_after(dt.date(issue.year, 1, 31), issue.month - 1)
        issue = rng.choice([month_end, dt.date(issue.year // 4 * 4, 2, 29)])
    row = {"policy_id": policy_id, "plan": code, "issue_date": issue}
    for suffix in ("", "_2") if keys.get("lives") == "joint_life" else ("",):
        row[f"sex{suffix}"] = rng.choice("MF")
        if rng.random() < 0.5:
            row[f"issue_age{suffix}"] = rng.randint(0, 90)
        else:
            row[f"birth_date{suffix}"] = issue - dt.timedelta(rng.randint(0, 25_000))
    row["sum_assured"] = rng.randint(1, 4_000) * 250_000
    years = len(reference.rates(keys, row))
    shortest = 4 if "scheduled_benefits" in keys else 1
    if keys["product"] != "whole_life":
        row["term"] = rng.choice([years, rng.randint(shortest, min(years, 40))])
    sometimes = {
        "premium_term": min(rng.choice([1, 2, 10, 20, 21, 30]), row.get("term", 99)),
        "mortality_rating": rng.choice([0.8, 1.5, 3.0]),
        "cash_value": row["sum_assured"] // rng.choice([4, 50]),
        "status": rng.choice(["paid_up", "paid_up", "died", "lapsed", "surrendered", "matured"]),
    }
    row["premium_frequency"] = rng.choice([1, 2, 4, 12, "continuous"])
    return row | {key: value for key, value in sometimes.items() if rng.random() < 0.35}


def portfolio(rng, date, plans=12, size=150, **fixed):
    basis = {f"PLAN{n}": plan(rng, **fixed) for n in range(plans)}
    codes = rng.choices(list(basis), k=size)
    return basis, [policy(rng, f"P{n}", code, basis[code], date) for n, code in enumerate(codes)]
