"""The names of the columns that users see, in the order in which they are written."""

INPUT_COLUMNS = (
    "policy_id",
    "plan",
    "sex",
    "issue_date",
    "issue_age",
    "birth_date",
    "sum_assured",
    "term",
    "premium_term",
    "premium_frequency",
    "status",
    "status_date",
    "sex_2",
    "issue_age_2",
    "birth_date_2",
    "mortality_rating",
    "cash_value",
    "currency",
)
REQUIRED_COLUMNS = ("policy_id", "plan", "sex", "issue_date", "sum_assured")

# True where the age was worked out from the birth date, so that another age basis can redo it.
DERIVED_AGES = {"issue_age": "issue_age_derived", "issue_age_2": "issue_age_2_derived"}

AMOUNTS = (
    "net_premium",
    "sufficient_premium",
    "valuation_premium",
    "reserve_prior_year_end",
    "reserve_beginning_of_year",
    "reserve_year_end",
    "reserve_mean",
    "reserve_interpolated",
    "deferred_premium",
    "reserve_booked",
    "amount_at_risk",
    "cost_of_insurance",
)
TOTALLED = tuple(name for name in AMOUNTS if name != "sufficient_premium")
RESULT_COLUMNS = ("state", "method", "policy_year", "year_fraction", *AMOUNTS)
NEVER_EMPTY = frozenset(
    {*REQUIRED_COLUMNS, *DERIVED_AGES.values(), *TOTALLED}
    | {"issue_age", "premium_frequency", "status", "currency", "state", "method"}
)

# A user's own column of one of these names is kept as input_<name>.
RESERVED_NAMES = frozenset(
    {*INPUT_COLUMNS, *DERIVED_AGES.values(), *RESULT_COLUMNS, "issue_year", "policies"}
)

REJECTED_COLUMNS = ("file", "row", "policy_id", "column", "value", "reason")

MOVEMENT_LINES = (
    "opening",
    "premiums",
    "interest",
    "cost_of_insurance",
    "expenses",
    "benefits_due",
    "released_death",
    "released_lapse",
    "released_surrender",
    "released_missing",
    "reinstated",
    "late_entries",
    "policy_changes",
    "basis_change",
    "rejected",
    "floor_change",
    "rounding",
    "closing",
)
EXHIBIT_LINES = (
    "opening",
    "issued",
    "late_entries",
    "reinstated",
    "changed",
    "died",
    "lapsed",
    "surrendered",
    "matured",
    "missing",
    "rejected",
    "closing",
)
