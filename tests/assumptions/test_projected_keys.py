"""What a basis of the projected methods may not say, and how the user is told."""

import pytest

import pipeline
from helpers import BASIS, basis_of, refusal, toml, write

UNEARNED = {"product": "term", "mortality": "tmi2019", "method": "unearned_premium"}
NO_RATES = UNEARNED | {"method": "gross_premium"}
GROSS = NO_RATES | {"interest": 0.05}
NET = {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}
BENEFITS = [
    (NET, {"product": "annuity"}),
    (NET, {"refund": {"on_death": 1.0}}),
    (NET, {"cover": "straight_line"}),
    (NET, {"scheduled_benefits": [{"before_end": 1, "share": 0.1}]}),
    (NET | {"method": "canadian"}, {"cover": [1.0, 0.5]}),
    (UNEARNED, {"product": "endowment"}),
    (UNEARNED, {"refund": {"at_maturity": 1.0}}),
    (UNEARNED, {"scheduled_benefits": [{"year": 1, "share": 0.1}]}),
]


def basis(keys, before=""):
    return write("basis.toml", f"{before}\n[plans]\nA = {toml(keys)}")


def defaults(keys):
    return "\n".join(["[defaults]", *(f"{key} = {toml(value)}" for key, value in keys.items())])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (NO_RATES, "interest is missing. Add it, or a yield_curve"),
        (NO_RATES | {"yield_curve": [[1, 6.1]]}, "for 6.1% write 0.061"),
        (NO_RATES | {"yield_curve": [[1, 0.4]]}, "for 0.4% write 0.004"),
        (NO_RATES | {"yield_curve": [[5, 0.06], [1, 0.05]]}, "tenor 1 follows 5"),
        (NO_RATES | {"yield_curve": [[360, 0.06]]}, "give the tenors in years"),
        (NO_RATES | {"yield_curve": [0.05, 0.06]}, "pairs of a tenor and a rate"),
        (NO_RATES | {"yield_curve": 0.05}, "one rate belongs in interest"),
        (GROSS | {"yield_curve": [[1, 0.05]]}, "both interest and yield_curve"),
        (GROSS | {"curve_by": "term"}, "no effect without a yield_curve"),
        (GROSS | {"booked": "mean"}, 'booked = "mean" is not for'),
        (GROSS | {"death_benefit": "mid_year"}, 'Choose another, such as "immediate"'),
        (GROSS | {"product": "endowment", "lapse": 0.05}, "has lapses but no surrender_value"),
        (GROSS | {"lapse": [0.1, 5]}, "lapse[2] = 5 must be at most 1; for 5% write 0.05"),
        (GROSS | {"commission": 30}, "for 30% write 0.3"),
        (GROSS | {"margins": {"interest": "-0.5%"}}, "write -0.005"),
        (GROSS | {"inflation": 0.04}, "as in { rate = 0.04, from = 2026-01-01 }"),
        (GROSS | {"cover": [100, 90, 80]}, "multiples of the sum assured; for 100% write 1"),
        (GROSS | {"surrender_value": {"premium": [0.1]}}, '{ premium = [0.1] } must be "none"'),
        (GROSS | {"surrender_value": {"premiums": [0.1], "per": 100}}, "from: premiums."),
        (
            GROSS | {"expenses": {"upkeep": 120_000}},
            "below 1; an amount of money belongs in per_policy",
        ),
        (GROSS | {"expenses": {"per_policy": "120.000"}}, "no mark between the thousands"),
        (GROSS | {"product": "endowment", "unearned_up_to_months": 12}, 'without product = "term"'),
        (GROSS | {"loss_ratio": 0.6}, "or unearned_up_to_months"),
        (GROSS | {"single_premium": "yes"}, "must be true or false"),
        (GROSS | {"business_line": "Total"}, "row of totals"),
        (GROSS | {"reinsurance": {"quota_share": 30}}, "for 30% write 0.3"),
        (UNEARNED | {"margins": {"lapse": 0.1}}, "margins.lapse has no effect"),
        (NET | {"lapse": 0.1}, 'Remove it, or set method = "gross_premium"'),
        (NET | {"expenses": {"per_policy": 9}}, "expenses.per_policy has no effect"),
        (NET | {"surrender_value": {"sum_assured": [0.1]}}, "in the policy file as cash_value"),
    ],
)
def test_a_bad_key_is_named_with_its_plan_and_a_remedy(keys, words):
    message = refusal(pipeline.load_basis, basis(keys))
    assert message.startswith("basis.toml: [plans.A] ")
    assert words in message


@pytest.mark.parametrize(("plan", "benefit"), BENEFITS)
def test_a_benefit_that_the_method_cannot_value_is_refused_wherever_it_is_written(plan, benefit):
    [key] = benefit
    rest = {name: value for name, value in plan.items() if name != key}
    for place, arguments in (
        ("plans.A", [plan | benefit]),
        ("defaults", [rest, defaults(benefit)]),
    ):
        message = refusal(pipeline.load_basis, basis(*arguments))
        assert message.startswith(f"basis.toml: [{place}] {key}")
        assert 'method = "gross_premium"' in message


def test_a_plan_ignores_the_defaults_that_its_method_has_no_use_for():
    unused = {
        "lapse": 0.1,
        "yield_curve": [[1, 0.09]],
        "margins": {"lapse": 0.1},
        "commission": 0.3,
    }
    [with_them], [without] = (
        pipeline.load_basis(basis(NET, before)).cohorts for before in (defaults(unused), "")
    )
    assert with_them.keys == without.keys


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[exchange]", "no rate for USD, the currency of plan A"),
        ("[exchange]\nrates = { USD = 16.250 }", "one USD worth 16.25 IDR"),
        ("[exchange]\nrates = { USD = 0.0000615 }", "Write the IDR that one USD buys"),
        ('[exchange]\nrates = { USD = "16.250" }', "no mark between the thousands"),
        ("[exchange]\nrates = { DOLLAR = 1 }", 'rates.DOLLAR = "DOLLAR" must be a three-letter'),
        (
            "[defaults]\nexpenses = { per_claim = 1, per_policy = 120.000 }",
            "Write 120000, or 120.00",
        ),
        ("[defaults]\nreinsurance.retention = 150.000", "would be read as 150"),
        ('extends = "base.toml"', "per_claim = 500.000"),
    ],
)
def test_a_missing_rate_or_a_point_between_thousands_is_refused(text, words):
    write("base.toml", "[defaults.expenses]\nper_claim = 500.000".encode("utf-16"))
    assert words in refusal(pipeline.load_basis, basis(GROSS | {"currency": "USD"}, text))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"lapse": 1}, "For 1% write 0.01"),
        ({"margins": {"mortality": 1.1}}, "adds 110% to its mortality"),
        ({"expenses": {"per_premium": 0.03}}, "belongs in collection"),
    ],
)
def test_an_unlikely_figure_gets_a_warning(keys, words):
    [warning] = pipeline.load_basis(basis_of({"A": GROSS | keys})).warnings
    assert words in warning


def test_figures_that_only_resemble_those_are_taken():
    keys = {"cover": [10, 5, 1], "lapse": [0.1, 1], "expenses": {"per_policy": 12.5}}
    before = '# per_policy = 120.000\n[exchange]\ncurrency = "USD"\nrates = { EUR = 1.085 }'
    assert pipeline.load_basis(basis(GROSS | keys | {"currency": "EUR"}, before)).warnings == ()


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ("USD = 16000, usd = 17000", "gives USD 2 times"),
        ("USD = 1625000", "worth 1,625,000 IDR, which cannot be"),
        ("USD = 16000, XAF = 1e300", "one XAF worth"),
    ],
)
def test_an_exchange_rate_that_is_repeated_or_absurd_is_refused(rates, cause):
    file = write("basis.toml", f"exchange.rates = {{ {rates} }}\n{BASIS}")
    assert cause in refusal(pipeline.load_basis, file)


def test_a_later_basis_replaces_a_rate_in_any_case_and_a_tenfold_one_is_warned_of():
    write("common.toml", f"exchange.rates = {{ USD = 16000 }}\n{BASIS}")
    file = write("basis.toml", 'extends = "common.toml"\nexchange.rates = { usd = 162500 }')
    loaded = pipeline.load_basis(file)
    assert loaded.exchange.rates == {"USD": 162500}
    assert "which is unlikely" in loaded.warnings[0]
