"""Random unit-linked, with-bonus, spouse's pension and supplied business, from a seeded `Random`.

It also makes the plain kinds, so that a policy can move between any two.
"""

import datetime as dt

import invent
import invent_projected
import liabilities_reference
from invent_projected import some
from liabilities_reference import without
from monthly_reference import RUNNING, state_of

KINDS = (
    *["linked"] * 6,
    *["linked_unearned", "bonus", "pension"] * 3,
    *["supplied"] * 2,
    *invent.METHODS,  # with a bonus
)
PLAIN_KINDS = ("formula", "endowment", "unearned", "annuity")
WITH_BONUS = ("endowment", "whole_life", "pure_endowment")
RESERVE_KINDS = ("premium_reserve", "unearned_premium", "fund", "claims", "ibnr", "catastrophe")
ENDS_EARLY = {"law": "de_moivre", "omega": 84}


def fund_keys(rng, method):
    keys = {"on_death": rng.choice(["added", "greater"])} | some(
        rng,
        0.6,
        insurance_charge=rng.choice([0.0, 0.8, 1.3, 1.3]),
        charge_table=rng.choice(["tmi2011", ENDS_EARLY]),
        after_exit=rng.choice(["paid", "owed", "owed"]),
    )
    if method == "unearned_premium":
        return keys
    keys["growth"] = rng.choice([0.0, 0.05, 0.09])
    return keys | some(
        rng,
        0.6,
        allocation=rng.choice([0.95, 1.02, [0.0, 0.4, 0.85, 1.05]]),
        management_charge=0.02,
        policy_fee=27_500,
        surrender_charge=rng.choice([0.03, [0.5, 0.3, 0.1, 0.0]]),
        no_lapse_years=rng.choice([2, 7, 40]),
        zeroise=True,
    )


def unit_linked_plan(rng, like):
    keys = invent_projected.plan(rng, like)
    unused = ("commission", "loss_ratio") if like == "unearned" else ("surrender_value",)
    keys = without(keys, "lives", "cover", *unused)
    return keys | {"product": "unit_linked", "fund": fund_keys(rng, keys["method"])}


def formula_plan(rng, method):
    keys = invent.plan(rng, method=method, product=rng.choice(WITH_BONUS))
    keys |= some(rng, 0.2, lives="last_survivor", floor="group", reinsurance={"quota_share": 0.4})
    compares = method in ("commissioners", "illinois", "canadian", "new_jersey")
    if not compares and keys["product"] != "pure_endowment":
        keys |= some(rng, 0.6, cover=[0.25, 0.5, 1.0, 1.2])
    return keys | {"bonus": {}}


def plan(rng, kind):
    if kind.startswith("linked"):
        return unit_linked_plan(rng, "term" if kind == "linked" else "unearned")
    if kind == "bonus":
        bonus = some(rng, 0.7, rate=0.025, compound=True, terminal=0.1, on_surrender=0.4)
        return invent_projected.plan(rng, rng.choice(WITH_BONUS)) | {"bonus": bonus}
    if kind == "pension":
        keys = without(invent_projected.plan(rng, "annuity"), "lives")
        keys["annuity"] |= some(rng, 0.8, reversion=rng.choice([0.6, 1.0]))
        return keys | some(rng, 0.3, refund={"on_death": 0.5, "at_maturity": 0.2})
    if kind == "supplied":
        keys = {"method": "supplied", "reserve_kind": rng.choice(RESERVE_KINDS)}
        return keys | some(rng, 0.4, currency="USD", reinsurance={"quota_share": 0.25})
    if kind in invent.METHODS:
        return formula_plan(rng, kind)
    return invent.plan(rng) if kind == "formula" else invent_projected.plan(rng, kind)


def with_figures(rng, keys, row, date):
    """The policy with the fund, bonus or reserve that its plan reads, as it may be on that date."""
    if keys["method"] == "supplied":
        return row | {"supplied_reserve": rng.randint(-(10**10), 10**11) / 100}
    S = row["sum_assured"]
    if "bonus" in keys:
        return row | {"accrued_bonus": rng.choice([None, *[rng.randint(0, S // 2)] * 4])}
    if "fund" not in keys:
        return row
    state = state_of(liabilities_reference.as_at(keys, row, date))
    if state == "not_started" or (state not in RUNNING and "after_exit" not in keys["fund"]):
        return row | {"fund_value": rng.choice([None, 0])}
    share = rng.choice([0, 0.002, 0.05, 0.5, 0.5, 2])
    return row | {"fund_value": round(S * share * rng.random(), 4)}


def with_a_spouse(rng, keys, row, date):
    """Half of the annuities for life have one life near the end of its table, or past it."""
    row = row | {"sex_2": rng.choice("MF"), "issue_age_2": rng.randint(60, 85)}
    row |= some(rng, 0.4, reversion=rng.choice([0.0, 0.5, 0.75]))
    for_life = not {"term", "term_months", "end_date"} & set(row)
    if for_life and liabilities_reference.reversion(keys, row) and rng.random() < 0.5:
        life = rng.choice(["issue_age", "issue_age_2"])
        row[life] = 97 if isinstance(keys["mortality"], dict) else 108
    if row["issue_date"] < date and rng.random() < 0.2:
        died_on = date - (date - row["issue_date"]) * rng.random()
        row |= {"status": "died", "status_date": died_on}
    return row


def policy(rng, policy_id, code, keys, date, issued=None):
    if keys["method"] == "supplied":
        row = {"policy_id": policy_id, "plan": code} | some(rng, 0.3, status="died")
    elif keys["method"] in invent.METHODS:
        two_lives = {"lives": "joint_life"} if "lives" in keys else {}
        row = invent.policy(rng, policy_id, code, keys | two_lives, date)
    elif "fund" in keys:
        like = {"product": rng.choice(["term", "term", "whole_life"]), "method": "gross_premium"}
        row = invent_projected.policy(rng, policy_id, code, keys | like, date, issued)
        if keys["method"] == "unearned_premium" and rng.random() < 0.3:
            row = without(row, "premium", "annual_premium")
    else:
        row = invent_projected.policy(rng, policy_id, code, keys, date, issued)
        if keys["product"] == "annuity" and "lives" not in keys and rng.random() < 0.85:
            row = with_a_spouse(rng, keys, row, date)
    if "reinsurance" in keys:
        row |= some(rng, 0.3, ceded_share=0.55)
    return with_figures(rng, keys, row, date)


def with_an_event(rng, row, first, last):
    """The policy with any status, from a day in that time."""
    status = rng.choice(["in_force", "paid_up", "died", "lapsed", "surrendered", "matured"])
    first = max(first, row.get("issue_date", first))
    day = first + dt.timedelta(rng.randint(0, max((last - first).days, 0)))
    dated = status == "paid_up" or rng.random() < 0.7
    return row | {"status": status, "status_date": day if dated else None}


def portfolio(rng, date, size=150, kinds=KINDS):
    plans = {f"{kind.upper()}{n}": plan(rng, kind) for n, kind in enumerate(kinds)}
    codes = rng.choices(list(plans), k=size)
    return plans, [policy(rng, f"P{n}", code, plans[code], date) for n, code in enumerate(codes)]
