"""The values of those plan keys that are more than one number or word."""

import datetime as dt
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from schemas.keys import (
    N_,
    Code,
    Fraction,
    Invalid,
    Key,
    Keys,
    NotNegative,
    Positive,
    Share,
    Years,
    below,
    in_percent,
    listed,
)
from schemas.table_keys import CurveFile, Mortality, SurrenderFile
from schemas.vocabulary import FORMULA, GROSS, HIGHEST_FACTOR, METHODS, OLDEST_AGE

CURVE_POINTS = 2_000
_LOWEST_SPOT_RATE, _HIGHEST_SPOT_RATE = -0.05, 0.25
EXPENSE_SHARES = ("acquisition", "collection", "upkeep", "upkeep_paid_up")
EXPENSE_AMOUNTS = ("at_issue", "per_premium", "per_policy", "per_claim")

OfPremiums = Annotated[NotNegative, below(5, N_("is a share of the premium"))]
OfSumAssured = Annotated[NotNegative, below(5, N_("is a share of the sum assured"))]
BY_YEAR = Field(min_length=1, max_length=OLDEST_AGE + 1)
LISTED = BeforeValidator(listed)  # one rate stands for a list of one
Interest = Annotated[list[Fraction], Field(min_length=1, max_length=OLDEST_AGE), LISTED]
Shares = Annotated[list[Share], BY_YEAR, LISTED]
SharesOfPremium = Annotated[
    list[Annotated[NotNegative, below(2, N_("is a share of the premium"))]], BY_YEAR, LISTED
]


def _share(title: str, help: str) -> Key:
    return Key(title, help, "percent", shown_at_zero=FORMULA)


def _amount(title: str, help: str) -> Key:
    return Key(title, help, "money", methods=GROSS)


class Expenses(Keys):
    acquisition: Fraction = _share(
        "Acquisition expense", "A share of the sum assured, spent at issue."
    ).default(0.0)
    collection: Fraction = _share("Collection expense", "A share of each premium.").default(0.0)
    upkeep: Fraction = _share(
        "Upkeep", "A yearly share of the sum assured, while premiums are paid."
    ).default(0.0)
    upkeep_paid_up: Fraction = _share(
        "Upkeep after the premiums", "A yearly share of the sum assured, once no premium is due."
    ).default(0.0)
    at_issue: NotNegative = _amount(
        "Expense at issue", "An amount for each policy, spent at issue."
    ).default(0.0)
    per_premium: NotNegative = _amount(
        "Expense per premium", "An amount for each instalment."
    ).default(0.0)
    per_policy: NotNegative = _amount(
        "Expense per policy, a year", "An amount for each policy and year."
    ).default(0.0)
    per_claim: NotNegative = _amount("Expense per claim", "An amount for each death.").default(0.0)


class ScheduledBenefit(Keys):
    year: Years | None = Field(default=None, description="The anniversary on which it is paid.")
    before_end: Annotated[int, Field(ge=0, le=OLDEST_AGE)] | None = Field(
        default=None, description="The years before the end of the term, in place of `year`."
    )
    share: Annotated[Positive, below(5, N_("is a share of the sum assured"))] = Field(
        description="The share of the sum assured that is paid."
    )
    certain: bool = Field(default=False, description="Whether it is paid after a death too.")

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if (self.year is None) == (self.before_end is None):
            raise Invalid(N_("needs either year or before_end, and not both"))
        return self


class Treaty(Keys):
    quota_share: Share | None = Key(
        "Quota share",
        "The share of each policy that is reinsured.",
        unit="percent",
        methods=METHODS,
    ).default(None)
    retention: NotNegative | None = Key(
        "Retention", "The most of a sum assured that you keep.", unit="money"
    ).default(None)

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.quota_share is None and self.retention is None:
            raise Invalid(N_("needs a quota_share, a retention or both"))
        return self


Reinsurance = Annotated[
    Annotated[Literal["from_file"], Tag("<name>")] | Annotated[Treaty, Tag("<treaty>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<treaty>"),
]


def _account(name: str | None, holds: str) -> Any:
    return Field(default=name, description=f"Your ledger's account for {holds}.")


class Accounts(Keys):
    reserve: Code = _account("Policy reserve", "the reserve")
    change_in_reserve: Code = _account("Change in policy reserve", "the change in the reserve")
    basis_change: Code = _account("Change of valuation basis", "a change of basis")
    discount_change: Code | None = _account(
        None, "a change of discount rates, if that is booked apart"
    )
    reinsurance_asset: Code = _account("Reinsurance asset", "the ceded reserve")
    change_in_reinsurance: Code = _account(
        "Change in reinsurance asset", "the change in the ceded reserve"
    )
    exchange_difference: Code = _account("Exchange difference", "exchange differences")
    fund: Code = _account("Unit-linked fund", "the unit-linked funds")
    change_in_fund: Code = _account("Change in unit-linked fund", "the change in those funds")


class Annuity(Keys):
    frequency: Literal[1, 2, 4, 12] = Key(
        "Annuity payments a year", "It is 12 unless you give it."
    ).default(12)
    timing: Literal["arrears", "advance"] = Key(
        "Annuity timing", "Whether a payment ends its period, which is the default, or starts it."
    ).default("arrears")
    guaranteed: Annotated[int, Field(ge=0, le=OLDEST_AGE)] = Key(
        "Years guaranteed", "The years in which the annuity is paid even after a death."
    ).default(0)
    growth: Fraction = Key(
        "Annuity growth", "The yearly rise of the payments.", unit="percent", shown_at_zero=METHODS
    ).default(0.0)
    reversion: Share | None = Key(
        "Spouse's share",
        "The share of the annuity that goes on to a spouse, where the file gives none.",
        unit="percent",
    ).default(None)


class Fund(Keys):
    on_death: Literal["added", "greater"] = Key(
        "Fund on death",
        "`added` pays the sum assured and the fund, and `greater` the greater of them.",
    ).required()
    growth: Annotated[float, below(1, N_("is a yearly rate"))] | None = Key(
        "Growth of the fund",
        "The yearly return before charges.",
        unit="percent",
        example="0.07",
        methods=GROSS,
        required_by=GROSS,
    ).default(None)
    allocation: SharesOfPremium = Key(
        "Allocation",
        "The share of an instalment that buys units, or a list by policy year. It is 100% "
        "unless you give it.",
        unit="percent",
        methods=GROSS,
    ).default([1.0])
    management_charge: Annotated[
        NotNegative, below(0.2, N_("is a yearly share of the fund, below {limit}"))
    ] = Key(
        "Management charge, a year", "A yearly share of the fund.", unit="percent", methods=GROSS
    ).default(0.0)
    policy_fee: NotNegative = _amount(
        "Policy fee, a month", "An amount that is taken from the fund each month."
    ).default(0.0)
    insurance_charge: Annotated[
        NotNegative, below(HIGHEST_FACTOR, N_("is a multiple of the table, below {limit}"))
    ] = Key(
        "Insurance charge, of the table",
        "A multiple of the table of mortality. It is 100% unless you give it.",
        unit="percent",
    ).default(1.0)
    charge_table: Mortality | None = Key(
        "Table of the charge", "The table that the insurance charge goes by, if not the plan's."
    ).default(None)
    surrender_charge: Shares = Key(
        "Surrender charge",
        "A share of the fund, or a list by policy year.",
        unit="percent",
        methods=GROSS,
    ).default([0.0])
    no_lapse_years: Annotated[int, Field(ge=0, le=OLDEST_AGE + 1)] = Key(
        "Years in which an empty fund keeps its cover",
        "They count from issue.",
        unit="count",
        methods=GROSS,
    ).default(0)
    after_exit: Literal["paid", "owed"] | None = Key(
        "Fund after an exit",
        "Whether a fund that is listed after an exit has been paid, or is still owed.",
    ).default(None)
    zeroise: bool = Key(
        "Zeroised", "Whether the reserve may never count on later profits.", methods=GROSS
    ).default(False)


class Bonus(Keys):
    rate: Annotated[NotNegative, below(0.5, N_("is a share of the sum assured, below {limit}"))] = (
        Key(
            "Future bonus, a year",
            "A share of the sum assured. Write 0 to value only the vested bonus.",
            unit="percent",
        ).default(0.0)
    )
    compound: bool = Key("Compound bonus", "Whether the earlier bonuses earn a bonus too.").default(
        False
    )
    terminal: OfSumAssured = Key(
        "Terminal bonus",
        "A share of the sum assured and the bonuses, added at maturity.",
        unit="percent",
    ).default(0.0)
    on_surrender: Share = Key(
        "Bonus paid on surrender",
        "The share of the bonuses that a surrender pays.",
        unit="percent",
        methods=GROSS,
    ).default(0.0)


class Refund(Keys):
    on_death: OfPremiums = Key(
        "Premiums refunded on death", "A share of the premiums paid.", unit="percent"
    ).default(0.0)
    at_maturity: OfPremiums = Key(
        "Premiums refunded at maturity", "A share of the premiums paid.", unit="percent"
    ).default(0.0)


_Day = Annotated[dt.date, Field(ge=dt.date(1901, 1, 1), le=dt.date(2199, 12, 31))]


class Inflation(Keys):
    rate: Annotated[float, below(1, N_("is a yearly rate"))] = Key(
        "Inflation", "The yearly rise of the amounts in `expenses`.", unit="percent"
    ).required()
    start: Annotated[_Day, Field(alias="from")] = Key(
        "Inflation counts from", "The date at whose prices those amounts are given.", unit="date"
    ).required()


_Margin = Annotated[float, Field(ge=-1), below(5, N_("is a share of the assumption"))]
_Points = Annotated[float, below(0.2, N_("is added to the rate of interest"))]


class Margins(Keys):
    mortality: Annotated[_Margin, Field(gt=-1)] = Key(
        "Margin on mortality",
        "10% adds a tenth to the rates. An annuity needs a negative margin.",
        unit="percent",
    ).default(0.0)
    lapse: _Margin = Key(
        "Margin on lapses", "10% adds a tenth to the rates.", unit="percent", methods=GROSS
    ).default(0.0)
    expenses: _Margin = Key(
        "Margin on expenses", "10% adds a tenth to the expenses.", unit="percent", methods=GROSS
    ).default(0.0)
    interest: _Points = Key(
        "Margin on interest",
        "It is added to the rate, so a negative one raises the reserve.",
        unit="percent",
        methods=GROSS,
    ).default(0.0)


class Scenario(Margins):
    """A scenario of `stress` changes the assumptions, and the margins then apply to the result.

    Attributes:
        mortality: The share by which mortality rises. Write 0.1 for 10% more, or -0.1 for less.
        lapse: The share by which each lapse rate rises. No rate goes above 100%.
        expenses: The share by which each part of `expenses` rises. Commission stays, and so do the
            expenses of a formula method.
        interest: What is added to every rate of interest and to every point of a yield curve.
        margins: The margins that replace those of every projected plan. `{}` removes them all.
        fund: The share by which every unit-linked fund rises. Write -0.2 for a fall of 20%.
    """

    margins: Margins | None = None
    # It is left out of a manifest at 0, so that a stress test of an earlier release is the same.
    fund: _Margin = Field(default=0.0, exclude_if=lambda share: not share)


def _surrender(of: str, help: str = "A share, or a list by policy year.") -> Key:
    return Key(f"Surrender value, of {of}", help, "percent")


class UnexpiredPremium(Keys):
    unexpired_premium: Share = _surrender("the unexpired premium", "A share of it.").required()


class OfPremiumsPaid(Keys):
    premiums: Annotated[list[OfPremiums], BY_YEAR, LISTED] = _surrender(
        "the premiums paid"
    ).required()


class OfTheSumAssured(Keys):
    sum_assured: Annotated[list[OfSumAssured], BY_YEAR, LISTED] = _surrender(
        "the sum assured"
    ).required()


def _form_of_surrender(value: object) -> str | None:
    if value == "none":
        return "<none>"
    given = dict(value) if isinstance(value, dict | BaseModel) else {}
    forms = [
        key for key in ("unexpired_premium", "premiums", "sum_assured", "file") if key in given
    ]
    return f"<surrender {forms[0]}>" if len(forms) == 1 else None


SurrenderValue = Annotated[
    Annotated[Literal["none"], Tag("<none>")]
    | Annotated[UnexpiredPremium, Tag("<surrender unexpired_premium>")]
    | Annotated[OfPremiumsPaid, Tag("<surrender premiums>")]
    | Annotated[OfTheSumAssured, Tag("<surrender sum_assured>")]
    | Annotated[SurrenderFile, Tag("<surrender file>")],
    Discriminator(
        _form_of_surrender,
        custom_error_type="surrender_value",
        custom_error_message=N_(
            'must be "none", or just one of { unexpired_premium = 0.5 }, '
            '{ premiums = […] }, { sum_assured = […] } and { file = "…", per = 1000 }'
        ),
    ),
]


def _curve(points: list[list[float]]) -> list[list[float]]:
    if any(len(point) != 2 for point in points):
        raise Invalid(N_("must be pairs of a tenor and a rate, as in [[1, 0.06], [10, 0.068]]"))
    for tenor, rate in points:
        if not 0 <= tenor <= OLDEST_AGE + 1:
            raise Invalid(N_("has the tenor {tenor}; give the tenors in years"), tenor=f"{tenor:g}")
        if not _LOWEST_SPOT_RATE <= rate < _HIGHEST_SPOT_RATE:
            raise in_percent(N_("has a rate in percent"), rate)
    for (earlier, _), (later, _) in pairwise(points):
        if later <= earlier:
            raise Invalid(
                N_("is out of order: tenor {later} follows {earlier}"),
                N_("give each tenor once, in rising order"),
                later=f"{later:g}",
                earlier=f"{earlier:g}",
            )
    return points


def _form_of_curve(value: object) -> str:
    return (
        "<name>" if isinstance(value, str) else "<list>" if isinstance(value, list) else "<curve>"
    )


_Pair = Annotated[list[float], LISTED]
YieldCurve = Annotated[
    Annotated[str, Field(min_length=1), Tag("<name>")]
    | Annotated[
        list[_Pair],
        Field(min_length=1, max_length=CURVE_POINTS),
        AfterValidator(_curve),
        Tag("<list>"),
    ]
    | Annotated[CurveFile, Tag("<curve>")],
    Discriminator(_form_of_curve),
]


def _multiples(cover: list[float]) -> list[float]:
    """[10, 9, …, 1] is the textbook's decreasing cover, but [100, 90, 80] is in percent."""
    if max(cover) >= 5 and not any(0 < entry <= 1 for entry in cover):
        raise in_percent(N_("must be multiples of the sum assured"), max(cover))
    return cover


Cover = Annotated[
    Annotated[Literal["level", "straight_line", "loan"], Tag("<name>")]
    | Annotated[
        list[Annotated[NotNegative, Field(le=1000)]],
        BY_YEAR,
        AfterValidator(_multiples),
        Tag("<list>"),
    ],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<name>"),
]
