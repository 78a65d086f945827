"""What a basis may not say of funds, bonuses, spouses and supplied reserves."""

import pytest

import pipeline
from helpers import basis_of, refusal, toml, write

NET = {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}
GROSS = NET | {"method": "gross_premium"}
FUND = {"on_death": "added", "growth": 0.07}
LINKED = GROSS | {"product": "unit_linked", "fund": FUND}
CHARGE = {"product": "unit_linked", "mortality": "tmi2019", "method": "unearned_premium"}
CHARGE["fund"] = {"on_death": "greater"}
CLAIMS = {"method": "supplied", "reserve_kind": "claims"}


def fund(**keys):
    return LINKED | {"fund": FUND | keys}


def with_defaults(defaults, **plans):
    return write("basis.toml", f"defaults = {toml(defaults)}\nplans = {toml(plans)}")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (GROSS | {"product": "unit_linked"}, 'product = "unit_linked" needs fund'),
        (LINKED | {"fund": {"growth": 0.07}}, "fund.on_death is missing"),
        (LINKED | {"fund": {"on_death": "added"}}, "needs fund.growth"),
        (LINKED | {"method": "net_level"}, 'method = "gross_premium"'),
        (GROSS | {"fund": FUND}, 'without product = "unit_linked"'),
        (fund(growth=7), "for 7% write 0.07"),
        (fund(allocation=[40, 95]), "for 40% write 0.4"),
        (fund(management_charge=1.5), "for 1.5% write 0.015"),
        (fund(management_charge=0.75), "for 0.75% write 0.0075"),
        (fund(surrender_charge=[30, 10]), "for 30% write 0.3"),
        (fund(insurance_charge=120), "for 120% write 1.2"),
        (fund(allocation="95%"), "write 0.95"),
        (fund(policy_fee=-1), "fund.policy_fee"),
        (fund(charge_table="tmi2020"), "fund.charge_table"),
        (fund(after_exit="kept"), "paid, owed"),
        (LINKED | {"lives": "joint_life"}, "lives cannot be valued on"),
        (LINKED | {"cover": [1.0, 0.5]}, 'method = "supplied"'),
        (LINKED | {"refund": {"on_death": 1.0}}, "refund cannot be valued on"),
        (LINKED | {"scheduled_benefits": [{"year": 5, "share": 0.1}]}, "cannot be valued on"),
        (LINKED | {"bonus": {}}, "bonus cannot be valued on"),
        (LINKED | {"surrender_value": {"premiums": [0.5]}}, "which pays its fund"),
        (CHARGE | {"fund": FUND}, "fund.growth has no effect"),
        (CHARGE | {"loss_ratio": 0.6}, "loss_ratio has no effect"),
        (CHARGE | {"commission": 0.1}, "commission has no effect"),
        (NET | {"bonus": {"rate": 0.02}}, 'method = "gross_premium"'),
        (NET | {"bonus": {"terminal": 0.1}}, "bonus.terminal above 0"),
        (GROSS | {"product": "term", "bonus": {}}, "an endowment, a pure endowment or whole life"),
        (GROSS | {"bonus": {"rate": 2}}, "for 2% write 0.02"),
        (GROSS | {"bonus": {"terminal": 10}}, "for 10% write 0.1"),
        (GROSS | {"bonus": {"on_surrender": 50}}, "for 50% write 0.5"),
        (GROSS | {"product": "annuity", "annuity": {"reversion": 60}}, "for 60% write 0.6"),
        (GROSS | {"annuity": {"reversion": 0.6}}, 'without product = "annuity"'),
        (
            GROSS | {"product": "annuity", "lives": "joint_life", "annuity": {"reversion": 0.6}},
            "a single life",
        ),
        ({"method": "supplied"}, "needs reserve_kind"),
        (CLAIMS | {"reserve_kind": "klaim"}, "Did you mean claims?"),
        (NET | {"reserve_kind": "claims"}, 'method = "supplied"'),
        (CLAIMS | {"interest": 0.05}, "interest has no effect"),
        (CLAIMS | {"floor": "zero"}, "floor has no effect"),
        (CLAIMS | {"reinsurance": {"retention": 1_000_000}}, "retention"),
    ],
)
def test_a_bad_key_is_named_with_its_plan_and_a_remedy(keys, words):
    message = refusal(pipeline.load_basis, basis_of({"A": keys}))
    assert message.startswith("basis.toml: [plans.A] ")
    assert words in message


@pytest.mark.parametrize(
    ("benefit", "plan"),
    [
        ({"bonus": {"rate": 0.02}}, NET),
        ({"bonus": {}}, LINKED),
        ({"refund": {"on_death": 1.0}}, LINKED),
    ],
)
def test_an_inherited_benefit_that_cannot_be_valued_is_never_skipped(benefit, plan):
    message = refusal(pipeline.load_basis, with_defaults(benefit, A=plan))
    assert message.startswith(f"basis.toml: [defaults] {next(iter(benefit))}")


def test_a_supplied_plan_ignores_what_it_inherits_for_other_plans():
    defaults = GROSS | {"lapse": 0.1, "surrender_value": "none", "floor": "group", "bonus": {}}
    [inheriting] = pipeline.load_basis(with_defaults(defaults, A=CLAIMS)).cohorts
    [alone] = pipeline.load_basis(basis_of({"A": CLAIMS})).cohorts
    assert inheriting.keys == alone.keys


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (fund(growth=0.7), "grows by 70% a year"),
        (fund(policy_fee=0.05), "belongs in management_charge"),
        (GROSS | {"bonus": {"rate": 0.25}}, "a bonus of 25% a year"),
    ],
)
def test_an_unlikely_figure_gets_a_warning(keys, words):
    [warning] = pipeline.load_basis(basis_of({"A": keys})).warnings
    assert words in warning


def test_a_fee_with_a_point_between_its_thousands_is_refused():
    text = basis_of({"A": fund(policy_fee=27500)}).read_text().replace("27500", "27.500")
    assert "Write 27500" in refusal(pipeline.load_basis, write("basis.toml", text))
