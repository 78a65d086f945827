"""Each kind of event alone, against the plain reference. One close holds a policy for each."""

from collections import Counter

import pytest

import pipeline
from helpers import basis_of, day, movements, policy_file, read_csv
from reference import results, rolled, unfloored

START, MID, END = day("2026-11-30"), day("2026-12-10"), day("2026-12-31")
ENDOW = {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}
PLANS = {
    "ENDOW": ENDOW,
    "TERM": ENDOW | {"product": "term"},
    "SCHOOL": ENDOW | {"scheduled_benefits": [{"year": 12, "share": 0.2, "certain": True}]},
    "ZILLMER": ENDOW | {"method": "zillmer", "zillmer_rate": 0.06},
    "DOLLAR": ENDOW | {"currency": "USD", "interest": 0.02},
    "REBASED": ENDOW,
    "UPKEEP": ENDOW | {"method": "premium_sufficiency", "expenses": {"upkeep_paid_up": 0.002}},
}
OLD_PLANS = PLANS | {"CLOSED": ENDOW}
NEW_PLANS = PLANS | {"REBASED": ENDOW | {"interest": 0.04}, "OPENED": ENDOW | {"interest": 0.03}}
POLICY = {
    "plan": "ENDOW",
    "sex": "M",
    "issue_date": day("2020-03-15"),
    "issue_age": 35,
    "sum_assured": 100_000_000,
    "term": 20,
    "premium_frequency": 12,
}
MATURING, NEW = {"issue_date": day("2006-12-20")}, {"issue_date": day("2026-12-05")}


def on_the_10th(status):
    return {"status": status, "status_date": MID}


def rolls(old, new):
    return rolled(OLD_PLANS[old["plan"]], old, START, END)


def changes_status(line, date=MID):
    def expected(old, new):
        after = old | {"status": new.get("status", "in_force") if new else "matured"}
        plan, lines = OLD_PLANS[old["plan"]], Counter()
        lines.update(rolled(plan, old, START, date))
        lines.update(rolled(plan, after, date, END))
        return {**lines, line: unfloored(plan, after, date) - unfloored(plan, old, date)}

    return expected


def changes(line):
    def expected(old, new):
        was = unfloored(OLD_PLANS[old["plan"]], old, END)
        return rolls(old, new) | {line: unfloored(NEW_PLANS[new["plan"]], new, END) - was}

    return expected


def changes_both(old, new):
    was, data = (unfloored(ENDOW, policy, END) for policy in (old, new))
    now = unfloored(NEW_PLANS["REBASED"], new, END)
    return rolls(old, new) | {"policy_changes": data - was, "basis_change": now - data}


def is_issued(old, new):
    return rolled(NEW_PLANS[new["plan"]], new, START, END)


def is_issued_and_dies(old, new):
    alive = new | {"status": "in_force"}
    return rolled(ENDOW, alive, START, MID) | {"released_death": -unfloored(ENDOW, alive, MID)}


def floors_move(old, new):
    def added(policy, date):
        plan = PLANS[policy["plan"]]
        return results(plan, policy, date)["reserve_booked"] - unfloored(plan, policy, date)

    return rolls(old, new) | {"floor_change": added(new, END) - added(old, START)}


def is_rejected(old, new):
    return {"rejected": booked(NEW_PLANS, new, END) - booked(OLD_PLANS, old, START)}


# The opening row; its changes by the closing run; the expected lines; the exhibit's lines.
EVENTS = {
    "nothing": ({}, {}, rolls, {}),
    "anniversary": ({"issue_date": day("2019-12-15"), "premium_frequency": 1}, {}, rolls, {}),
    "upkeep": ({"plan": "UPKEEP", "premium_term": 5}, {}, rolls, {}),
    "maturity": (MATURING, {}, rolls, {"matured": -1}),
    "marked matured": (MATURING, {"status": "matured"}, rolls, {"matured": -1}),
    "matured and dropped": (MATURING, None, rolls, {"matured": -1}),
    "matured early": (
        {},
        on_the_10th("matured"),
        changes_status("released_missing"),
        {"missing": -1},
    ),
    "death": ({}, on_the_10th("died"), changes_status("released_death"), {"died": -1}),
    "death, certain": (
        {"plan": "SCHOOL"},
        on_the_10th("died"),
        changes_status("released_death"),
        {"died": -1},
    ),
    "lapse": ({}, on_the_10th("lapsed"), changes_status("released_lapse"), {"lapsed": -1}),
    "undated lapse": (
        {},
        {"status": "lapsed"},
        changes_status("released_lapse", START),
        {"lapsed": -1},
    ),
    "old lapse": (
        {},
        {"status": "lapsed", "status_date": day("2026-01-31")},
        changes_status("released_lapse", START),
        {"lapsed": -1},
    ),
    "surrender": (
        {},
        on_the_10th("surrendered"),
        changes_status("released_surrender"),
        {"surrendered": -1},
    ),
    "vanished": ({}, None, changes_status("released_missing", START), {"missing": -1}),
    "paid up": ({}, on_the_10th("paid_up"), changes_status("policy_changes"), {}),
    "reinstated": (
        {"status": "lapsed"},
        on_the_10th("in_force"),
        changes_status("reinstated"),
        {"reinstated": 1},
    ),
    "issued": (None, NEW, is_issued, {"issued": 1}),
    "issued, new plan": (None, NEW | {"plan": "OPENED"}, is_issued, {"issued": 1}),
    "was waiting": (NEW, {}, is_issued, {"issued": 1}),
    "issued and died": (
        None,
        NEW | on_the_10th("died"),
        is_issued_and_dies,
        {"issued": 1, "died": -1},
    ),
    "late": (
        None,
        {},
        lambda _, new: {"late_entries": unfloored(ENDOW, new, END)},
        {"late_entries": 1},
    ),
    "increased": ({}, {"sum_assured": 150_000_000}, changes("policy_changes"), {}),
    "age": ({}, {"issue_age": 45}, changes("policy_changes"), {}),
    "sex": ({}, {"sex": "F"}, changes("policy_changes"), {}),
    "redated": ({}, {"issue_date": day("2019-03-15")}, changes("policy_changes"), {}),
    "revived": (
        {"status": "died"},
        on_the_10th("in_force"),
        changes_status("reinstated"),
        {"reinstated": 1},
    ),
    "died too late": (
        MATURING,
        {"status": "died", "status_date": day("2026-12-25")},
        rolls,
        {"died": -1},
    ),
    "plan": ({}, {"plan": "TERM"}, changes("policy_changes"), {}),
    "plan, new": ({"plan": "CLOSED"}, {"plan": "OPENED"}, changes("policy_changes"), {}),
    "currency": ({}, {"plan": "DOLLAR"}, changes("policy_changes"), {}),
    "basis": ({"plan": "REBASED"}, {}, changes("basis_change"), {}),
    "data and basis": ({"plan": "REBASED"}, {"term": 25}, changes_both, {}),
    "cash value": ({"cash_value": 40_000_000}, {"cash_value": 41_000_000}, floors_move, {}),
    "negative": ({"plan": "ZILLMER", "issue_date": day("2026-10-15")}, {}, floors_move, {}),
    "now rejected": ({}, {"sex": "?"}, is_rejected, {"rejected": -1}),
    "was rejected": ({"sex": "?"}, {"sex": "M"}, is_rejected, {"rejected": 1}),
}


def rows(name):
    was, change, *_ = EVENTS[name]
    old = POLICY | {"policy_id": name} | (was or {})
    return None if was is None else old, None if change is None else old | change


def booked(plans, policy, date):
    valued = policy and policy["sex"] != "?"
    return results(plans[policy["plan"]], policy, date)["reserve_booked"] if valued else 0


@pytest.fixture(scope="module")
def close(tmp_path_factory):
    folder = tmp_path_factory.mktemp("events")
    for side, (plans, date) in enumerate(((OLD_PLANS, START), (NEW_PLANS, END))):
        file = policy_file([p for n in EVENTS if (p := rows(n)[side])], folder / "policies.csv")
        pipeline.value(file, basis_of(plans, folder / "basis.toml"), date, folder / str(side))
    return pipeline.close(folder / "0", folder / "1", folder / "close", allow_rejects=True)


@pytest.mark.parametrize("name", EVENTS)
def test_the_lines_of(name, close):
    old, new = rows(name)
    expected = EVENTS[name][2](old, new)
    expected |= {"opening": booked(OLD_PLANS, old, START), "closing": booked(NEW_PLANS, new, END)}
    found = movements(close)[name]
    assert abs(found.pop("rounding", 0)) <= 0.10
    assert found == pytest.approx({n: a for n, a in expected.items() if abs(a) > 0.005}, abs=0.011)


def test_the_exhibit_counts_each_event_once(close):
    expected = Counter()
    for *_, lines in EVENTS.values():
        expected.update(lines)
    not_in_force = ("reinstated", "revived", "was waiting", "was rejected")
    opening = [name for name in EVENTS if rows(name)[0] and name not in not_in_force]
    totals = close.exhibit.filter(plan="TOTAL").drop("currency", "plan").group_by("line").sum()
    found = dict(totals.select("line", "policies").rows())
    assert found.pop("opening") == len(opening)
    assert found.pop("closing") == len(opening) + sum(expected.values())
    assert found == {line: expected[line] for line in found}
    [changed] = totals.filter(line="changed")["sum_assured"]
    assert changed == 50_000_000


def test_a_policy_that_changes_plan_leaves_one_and_enters_the_other(close):
    def lines(plan):
        return dict(close.movement.filter(plan=plan).select("line", "amount").rows())

    old, new = rows("plan")
    assert float(lines("TERM")["policy_changes"]) == round(unfloored(PLANS["TERM"], new, END), 2)
    assert float(lines("CLOSED")["policy_changes"]) == -round(unfloored(ENDOW, old, END), 2)
    assert lines("TERM")["opening"] == lines("TERM")["interest"] == lines("CLOSED")["closing"] == 0
    assert close.movement.filter(plan="DOLLAR")["currency"].unique().to_list() == ["USD"]


def test_the_points_for_review(close):
    points = {
        (p["point"], p["policy_id"], p["was"], p["now"])
        for p in read_csv(close.folder / "review.csv")
    }
    assert {point for point in points if point[0] != "largest_movement"} == {
        ("vanished_with_no_exit_status", "vanished", "in_force", ""),
        ("matured_before_its_time", "matured early", "in_force", "matured"),
        ("rejected_in_one_run", "now rejected", "in_force", ""),
        ("rejected_in_one_run", "was rejected", "", "in_force"),
        ("paid_up_with_sum_unreduced", "paid up", "in_force", "paid_up"),
        ("sum_assured_changed", "increased", "100000000.00", "150000000.00"),
        ("reinstated", "revived", "died", "in_force"),
        ("reinstated", "reinstated", "lapsed", "in_force"),
        ("issue_age_changed", "age", "35", "45"),
        ("term_changed", "data and basis", "20", "25"),
        ("no_longer_marked_dead", "revived", "died", "in_force"),
        ("exit_dated_after_maturity", "died too late", "in_force", "died"),
        ("sex_changed", "sex", "M", "F"),
        ("issue_date_changed", "redated", "2020-03-15", "2019-03-15"),
        ("plan_changed", "plan", "ENDOW", "TERM"),
        ("plan_changed", "plan, new", "CLOSED", "OPENED"),
        ("plan_changed", "currency", "ENDOW", "DOLLAR"),
    }
    largest = close.review.filter(point="largest_movement")["policy_id"]
    matured = {"maturity", "marked matured", "matured and dropped", "died too late"}
    assert (len(largest), set(largest[:4])) == (10, matured)
