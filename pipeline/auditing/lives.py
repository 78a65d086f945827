"""The yearly mortality of one or two people, from the table's cells."""

from pipeline.auditing.layout import Block, Policy, Tables
from pipeline.core.mortality import HIGHEST_RATED, Rates
from pipeline.display.cells import IF, MAX, MIN, ONE, Formula

TITLES = {
    "k": ("k, years since issue", "count"),
    "age": ("Age", "count"),
    "table_1": ("q in the table", "factor"),
    "table_2": ("q in the table, second life", "factor"),
    "q_1": ("q, rated, first life", "factor"),
    "q_2": ("q, rated, second life", "factor"),
    "p_1": ("First life lives to k+1", "factor"),
    "p_2": ("Second life lives to k+1", "factor"),
    "either": ("Either lives to k+1", "factor"),
    "q": ("q of the year", "factor"),
    "q_1_best": ("q, rated, first life, without margin", "factor"),
    "q_2_best": ("q, rated, second life, without margin", "factor"),
    "p_1_best": ("First life lives to k+1, without margin", "factor"),
    "p_2_best": ("Second life lives to k+1, without margin", "factor"),
    "either_best": ("Either lives to k+1, without margin", "factor"),
    "q_best": ("q of the year, without margin", "factor"),
}


def people(policy: Policy) -> list[tuple[str, int]]:
    data = policy.data
    first = (data["sex"], data["x"])
    return (
        [first, (data["sex_2"], data["x_2"])]
        if data["two_lives"] or data["has_spouse"]
        else [first]
    )


def write_table_rates(block: Block, years: range, policy: Policy, tables: Tables) -> None:
    """A rate is the cell of the ultimate table, or else the select rate itself."""
    block.fill("k", block.keys, lambda k: k)
    block.fill("age", block.keys, lambda k: policy.data["x"] + k)
    for number, (sex, x) in enumerate(people(policy), 1):
        write_column(block, f"table_{number}", years, policy.cohort.table.of(sex), x, tables)


def write_column(
    block: Block, name: str, years: range, rates: Rates | None, x: int, tables: Tables
) -> None:
    assert rates
    own = rates.by_issue_age[x]
    for k in years:
        year = min(k, len(own) - 1)  # the policy may outlast this table
        ultimate = tables[rates].get(x + year)
        block.put(
            name, k, ultimate if ultimate and ultimate.value == own[year] else float(own[year])
        )


def write_q(
    block: Block, years: range, policy: Policy, factor: Formula, rating: Formula, suffix: str = ""
) -> None:
    """Write the rated q of each year. For a last survivor, the years must start at issue."""

    def put(name: str, k: int, cell: Formula) -> Formula:
        return block.put(name + suffix, k, cell)

    p_1 = p_2 = before = ONE
    for k in years:
        q = rated(block["table_1", k], factor * rating)
        if policy.data["two_lives"]:
            q_1, q_2 = put("q_1", k, q), put("q_2", k, rated(block["table_2", k], factor))
            q = 1 - (1 - q_1) * (1 - q_2)
        if policy.cohort.keys.lives == "last_survivor":
            p_1, p_2 = put("p_1", k, p_1 * (1 - q_1)), put("p_2", k, p_2 * (1 - q_2))
            either = put("either", k, p_1 + p_2 - p_1 * p_2)
            q, before = IF(either > 0, 1 - either / before, 1), either
        put("q", k, q)


def rated(q: Formula, multiple: Formula) -> Formula:
    return IF(q.eq(1), 1, MIN(q * multiple, MAX(q, HIGHEST_RATED)))
