"""The words that inputs and results are written in, and their polars types."""

from typing import Literal, get_args

import polars as pl

Product = Literal["term", "whole_life", "endowment", "pure_endowment", "annuity", "unit_linked"]
Method = Literal[
    "net_level",
    "zillmer",
    "full_preliminary_term",
    "commissioners",
    "illinois",
    "canadian",
    "new_jersey",
    "premium_sufficiency",
    "gross_premium",
    "unearned_premium",
    "supplied",
]
Reserve = Literal["premium_reserve", "unearned_premium", "fund", "claims", "ibnr", "catastrophe"]
METHODS: tuple[str, ...] = get_args(Method)
SUPPLIED = "supplied"
COMPUTED = METHODS[: METHODS.index(SUPPLIED)]
GROSS = ("gross_premium",)
PROJECTED = (*GROSS, "unearned_premium")
FORMULA = METHODS[: METHODS.index("gross_premium")]

SEXES = ("M", "F")
FREQUENCIES = ("1", "2", "4", "12", "continuous")
STATUSES = ("in_force", "paid_up", "died", "lapsed", "surrendered", "matured")
NOT_A_POLICY = "not_a_policy"  # the state of a claim, and of a reserve for claims in general
STATES = (*STATUSES, "not_started", NOT_A_POLICY)
RESERVES: tuple[str, ...] = get_args(Reserve)
RESERVES_FOR_CLAIMS = RESERVES[RESERVES.index("claims") :]

SEX = pl.Enum(SEXES)
FREQUENCY = pl.Enum(FREQUENCIES)
STATUS = pl.Enum(STATUSES)
STATE = pl.Enum(STATES)
METHOD = pl.Enum(METHODS)
FLOOR = pl.Enum(["zero", "none", "group"])
PAYMENT = pl.Enum(["single", "paid_up", "regular"])
MONEY = pl.Decimal(18, 2)
TOTAL_MONEY = pl.Decimal(38, 2)

TOTAL = "TOTAL"  # the plan code of a currency's total
TOP_UP = "TOP-UP "  # and then the business line: the plan code of a top-up
BASE = "base"  # the scenario that is the run itself
OLDEST_AGE = 150
HIGHEST_FACTOR = 20  # anything higher is a percentage that lost its sign
