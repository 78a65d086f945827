"""The keys of a plan. Each is declared here once, with all that follows from it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from schemas.keys import (
    N_,
    Code,
    Currency,
    Fraction,
    Key,
    Keys,
    Limit,
    Needs,
    Positive,
    Years,
    not_percent,
)
from schemas.plan_values import (
    Accounts,
    Annuity,
    Bonus,
    Cover,
    Expenses,
    Fund,
    Inflation,
    Interest,
    Margins,
    OfPremiums,
    Refund,
    Reinsurance,
    Scenario,
    ScheduledBenefit,
    Shares,
    SharesOfPremium,
    SurrenderValue,
    YieldCurve,
)
from schemas.table_keys import Mortality
from schemas.vocabulary import (
    COMPUTED,
    FORMULA,
    GROSS,
    HIGHEST_FACTOR,
    METHODS,
    OLDEST_AGE,
    PROJECTED,
    SUPPLIED,
    Method,
    Product,
    Reserve,
)

_WITH_INTEREST = (*GROSS, *FORMULA)
# The other methods compare the premium with that of whole life, which has level cover.
_ANY_COVER = (*PROJECTED, "net_level", "zillmer", "full_preliminary_term", "premium_sufficiency")
_Factor = Annotated[
    Positive, not_percent(lambda f: f <= HIGHEST_FACTOR, N_("is a multiple of the table"))
]
_Months = Annotated[int, Field(ge=1, le=12 * OLDEST_AGE)]
_Timing = Literal["end_of_year", "mid_year", "immediate", "end_of_month", "start_of_month"]


def _is_unit_linked(keys: Mapping[str, Any]) -> bool:
    return keys.get("product") == "unit_linked"


def _stressed_interest(rates: list[float], scenario: Scenario, method: str) -> list[float]:
    moved = [rate + scenario.interest for rate in rates]
    return [max(rate, 0.0) for rate in moved] if method in FORMULA else moved


def _stressed_lapses(rates: list[float], scenario: Scenario, method: str) -> list[float]:
    return [min(rate * (1 + scenario.lapse), 1.0) for rate in rates]


def _stressed_expenses(expenses: Expenses, scenario: Scenario, method: str) -> Expenses:
    """The expenses of a formula method are loadings of its premium, and so stay as they are."""
    scaled = {name: amount * (1 + scenario.expenses) for name, amount in expenses}
    return expenses if method in FORMULA else expenses.model_copy(update=scaled)


class Plan(Keys):
    """The keys of one plan, after its defaults and its cohort are applied."""

    family: Code | None = Key(
        "Family",
        "The family whose keys this plan or family shares. Its own keys come first.",
        methods=METHODS,
    ).default(None)
    product: Product | None = Key(
        "Product",
        "An annuity needs gross premium. `unit_linked` needs gross or unearned premium, which "
        "otherwise takes only `term`.",
        benefit=True,
        limits=[
            Limit(GROSS, lambda product: product == "annuity"),
            Limit(PROJECTED, lambda product: product == "unit_linked"),
            Limit(_WITH_INTEREST, lambda product: product not in (None, "term", "unit_linked")),
        ],
        required_by=COMPUTED,
    ).default(None)
    lives: Literal["single", "joint_life", "last_survivor"] = Key(
        "Lives insured",
        "A joint life pays on the first death, and a last survivor on the second.",
        heading="Product",
        with_a_fund=False,
    ).default("single")
    currency: Currency = Key(
        "Currency", "A three-letter code.", heading="", methods=METHODS
    ).default("IDR")
    mortality: Mortality | None = Key(
        "Mortality", "A built-in table, a sheet, a file or a law.", required_by=COMPUTED
    ).default(None)
    mortality_factor: _Factor = Key(
        "Mortality factor",
        f"A multiple of the table, up to {HIGHEST_FACTOR}.",
        "percent",
        heading="Mortality",
        stress=lambda factor, scenario, _: factor * (1 + scenario.mortality),
    ).default(1.0)
    interest: Interest = Key(
        "Interest",
        "A yearly rate below 1, or a list by policy year. A plan needs this key or a "
        "`yield_curve`. From 25% there is a warning.",
        "percent",
        methods=_WITH_INTEREST,
        rival="yield_curve",
        stress=_stressed_interest,
    ).default([])
    yield_curve: YieldCurve | None = Key(
        "Yield curve, on the Curves sheet",
        "A column of a sheet, a file, or pairs of a tenor in years and a spot rate.",
        heading="Interest",
        example="[[1, 0.06], [10, 0.068]]",
        methods=GROSS,
        rival="interest",
    ).default(None)
    curve_by: Literal["payment", "remaining_term", "term"] = Key(
        "The curve is read by",
        "The tenor at which the curve is read.",
        heading="Interest",
        methods=GROSS,
        needs=Needs(N_("a yield_curve"), lambda keys: keys.get("yield_curve")),
    ).default("payment")
    method: Method = Key(
        "Method",
        "How the reserve is computed. `supplied` books the column `supplied_reserve`.",
        methods=METHODS,
    ).default("net_level")
    reserve_kind: Reserve | None = Key(
        "Kind of reserve",
        "Where a supplied reserve stands in the statement. Rows of the last three kinds are not "
        "counted as policies.",
        example='"claims"',
        methods=[SUPPLIED],
        required_by=[SUPPLIED],
    ).default(None)
    zillmer_rate: Fraction | None = Key(
        "Zillmer rate",
        "A share of the sum assured. Above 10% there is a warning.",
        "percent",
        heading="Method",
        example="0.03",
        methods=["zillmer"],
        required_by=["zillmer"],
    ).default(None)
    zillmer_period: Years | None = Key(
        "Zillmer period",
        "The years of repayment, if fewer than the premium term.",
        "count",
        heading="Method",
        methods=["zillmer"],
    ).default(None)
    illinois_cap: Literal["19_pay", "k_minus_1"] = Key(
        "Illinois cap",
        "The life premium that caps the allowance.",
        heading="Method",
        methods=["illinois", "new_jersey"],
    ).default("19_pay")
    unearned_up_to_months: _Months | None = Key(
        "Unearned premium up to this many months",
        "Policies of at most this term are valued by unearned premium.",
        heading="Method",
        methods=GROSS,
        needs=Needs(N_('product = "term"'), lambda keys: keys.get("product") == "term"),
    ).default(None)
    death_benefit: _Timing = Key(
        "Death benefit",
        "When a claim is paid. Under gross premium the default is `end_of_month`. "
        "Only the formula methods take `mid_year`, and only gross premium a month's start or end.",
        example='"immediate"',
        methods=_WITH_INTEREST,
        limits=[
            Limit(FORMULA, lambda timing: timing == "mid_year"),
            Limit(PROJECTED, lambda timing: timing.endswith("_of_month")),
        ],
    ).default("end_of_year")
    fractional: Literal["woolhouse", "udd"] = Key(
        "Instalments", "How premiums within a year are valued.", methods=FORMULA
    ).default("woolhouse")
    age_basis: Literal["last_birthday", "nearest_birthday"] = Key(
        "Age", "How the age at issue follows from the date of birth."
    ).default("last_birthday")
    booked: Literal["interpolated", "mean"] = Key(
        "Booked",
        "The reserve that is booked, less the deferred premium.",
        methods=FORMULA,
        harmless="interpolated",
        refusal=N_('booked = "{value}" is not for method = "{method}", which is exact. Remove it.'),
    ).default("interpolated")
    floor: Literal["zero", "none", "group"] = Key(
        "Floor",
        "`none` lets a booked reserve be negative, and `group` floors a business line as a whole.",
        heading="Booked",
    ).default("zero")
    expenses: Expenses | None = Key(
        "Expenses",
        "The first four parts are the shares α, β, γ and γ′: `collection` of the "
        "premium, and the others of the sum assured. The last four are amounts, and `per_policy` "
        "is for a year.",
        example="{ acquisition = 0.025 }",
        methods=_WITH_INTEREST,
        required_by=["premium_sufficiency"],
        stress=_stressed_expenses,
    ).default(None)
    scheduled_benefits: list[ScheduledBenefit] = Key(
        "Scheduled benefits",
        "Shares of the sum assured on anniversaries. Without `certain`, one "
        "is paid only if the insured lives. Gross premium takes `before_end`, in years, in place "
        "of `year`. A policy whose term does not hold every benefit is rejected.",
        example="[{ year = 6, share = 0.1, certain = true }]",
        benefit=True,
        with_a_fund=False,
        limits=[
            Limit(_WITH_INTEREST, bool, N_("{key}")),
            Limit(GROSS, lambda due: any(not b.year for b in due), N_("{key} with before_end")),
        ],
    ).default([])
    cover: Cover = Key(
        "Cover",
        "`level`, or a list of multiples of the sum assured by policy year. The projected "
        "methods also take `straight_line` and `loan`.",
        "percent",
        example="[0.25, 0.5, 1.0]",
        benefit=True,
        with_a_fund=False,
        needs=Needs(
            N_("a benefit on death"),
            lambda keys: keys.get("product") not in ("annuity", "pure_endowment"),
        ),
        limits=[
            Limit(PROJECTED, lambda cover: cover in ("straight_line", "loan")),
            Limit(_ANY_COVER, lambda cover: isinstance(cover, list), N_("cover by year")),
        ],
    ).default("level")
    loan_rate: Fraction | None = Key(
        "Loan rate",
        "The loan's yearly rate, where a policy has none of its own.",
        "percent",
        heading="Cover",
        methods=PROJECTED,
        needs=Needs(N_('cover = "loan"'), lambda keys: keys.get("cover") == "loan"),
    ).default(None)
    single_premium: bool = Key(
        "Single premium", "`true` if every policy of the plan pays once.", heading="Premiums"
    ).default(False)
    business_line: Code | None = Key(
        "Business line",
        "The name under which the plan is reported and floored, if not its code.",
        methods=METHODS,
    ).default(None)
    reinsurance: Reinsurance | None = Key(
        "Reinsurance",
        'A treaty with one part or both, or `"from_file"`. `supplied` takes no `retention`.',
        example="{ quota_share = 0.3 }",
        methods=METHODS,
        limits=[
            Limit(
                COMPUTED,
                lambda treaty: getattr(treaty, "retention", None) is not None,
                N_("{key} with a retention"),
            )
        ],
    ).default(None)
    annuity: Annuity = Key(
        "Annuity",
        "The payments in a year (12, or 1, 2 or 4), `arrears` or `advance`, the years "
        "guaranteed, the yearly growth, and the share that goes on to a spouse.",
        example='{ frequency = 12, timing = "arrears" }',
        methods=GROSS,
        needs=Needs(N_('product = "annuity"'), lambda keys: keys.get("product") == "annuity"),
    ).default(Annuity())
    fund: Fund | None = Key(
        "Fund",
        "What a unit-linked policy pays on death, and how its fund grows and is charged.",
        example='{ on_death = "added", growth = 0.07 }',
        methods=PROJECTED,
        needs=Needs(N_('product = "unit_linked"'), _is_unit_linked),
        required_by=PROJECTED,
    ).default(None)
    bonus: Bonus | None = Key(
        "Bonus",
        "The plan reads the column `accrued_bonus`; `{}` values just that. Only gross premium "
        "takes a future `rate` or a `terminal` bonus above 0.",
        example="{ rate = 0.02, compound = true }",
        benefit=True,
        with_a_fund=False,
        needs=Needs(
            N_("an endowment, a pure endowment or whole life"),
            lambda keys: keys.get("product") not in ("term", "annuity"),
        ),
        limits=[
            Limit(GROSS, lambda bonus: bonus and bonus.rate, N_("{key}.rate above 0")),
            Limit(GROSS, lambda bonus: bonus and bonus.terminal, N_("{key}.terminal above 0")),
        ],
    ).default(None)
    refund: Refund = Key(
        "Refund of premiums",
        "Shares of the premiums paid. Only gross premium takes `at_maturity`.",
        example="{ on_death = 1.0, at_maturity = 1.0 }",
        benefit=True,
        with_a_fund=False,
        limits=[
            Limit(GROSS, lambda refund: refund.at_maturity, N_("{key}")),
            Limit(PROJECTED, lambda refund: refund.on_death, N_("{key}")),
        ],
    ).default(Refund())
    surrender_value: SurrenderValue | None = Key(
        "Surrender value",
        '`"none"`, a column of a sheet, a file, or shares of the `unexpired_premium`, of the '
        "`premiums` or of the `sum_assured`. A plan with lapses needs it, unless it is `term`.",
        example="{ premiums = [0.0, 0.3, 0.5] }",
        methods=GROSS,
        needs=Needs(
            N_("a product other than unit_linked, which pays its fund"),
            lambda keys: not _is_unit_linked(keys),
        ),
        # To remove the key and do no more could book too little.
        refusal=N_(
            '{key} has no effect under method = "{method}". Set method = "{other}", or give '
            "the values in the policy file as cash_value."
        ),
    ).default(None)
    lapse: Shares = Key(
        "Lapse",
        "A yearly rate, or a list by policy year.",
        "percent",
        heading="Lapses",
        methods=GROSS,
        stress=_stressed_lapses,
    ).default([0.0])
    lapse_paid_up: Shares | None = Key(
        "Lapse after the premiums",
        "It replaces `lapse` once a policy pays no more.",
        "percent",
        heading="Lapses without premiums",
        methods=GROSS,
        stress=_stressed_lapses,
    ).default(None)
    commission: SharesOfPremium = Key(
        "Commission",
        "A share of each instalment, or a list by policy year.",
        "percent",
        methods=PROJECTED,
        needs=Needs(
            N_("a premium to value, which a unit-linked plan has only under gross premium"),
            lambda keys: keys.get("method") in GROSS or not _is_unit_linked(keys),
        ),
    ).default([0.0])
    inflation: Inflation | None = Key(
        "Inflation",
        "The amounts in `expenses` are in the prices of the month of `from`.",
        example="{ rate = 0.04, from = 2026-01-01 }",
        methods=GROSS,
    ).default(None)
    margins: Margins = Key(
        "Margins",
        "They have either sign. 0.1 adds a tenth to an assumption, but `interest` is "
        "added to the rate.",
        example="{ mortality = 0.1 }",
        methods=PROJECTED,
        stress=lambda margins, scenario, _: scenario.margins or margins,
    ).default(Margins())
    loss_ratio: OfPremiums | None = Key(
        "Loss ratio",
        "Expected claims as a share of the premium, for the unexpired risk. Without "
        "it, the mortality table is used.",
        "percent",
        methods=PROJECTED,
        needs=Needs(
            N_('method = "unearned_premium" or unearned_up_to_months, on product = "term"'),
            lambda keys: (
                (keys.get("method") == "unearned_premium" and not _is_unit_linked(keys))
                or (keys.get("unearned_up_to_months") and keys.get("product") == "term")
            ),
        ),
    ).default(None)
    accounts: Accounts = Key(
        "Accounts", "The plan's own accounts in the journal.", heading="", methods=METHODS
    ).default(Accounts())
