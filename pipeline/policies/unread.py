"""What is said of a column that is not read: a refusal if the total is wrong, or a warning."""

from decimal import Decimal

from pipeline.core.basis import Basis
from pipeline.errors import CadanganError
from pipeline.files.notation import example
from pipeline.policies.suspects import STOPS, Suspect


def check(name: str, suspects: list[Suspect], term: str, basis: Basis) -> list[str]:
    """The warnings, unless a column stops the run. `term` is the header of the term."""
    proved = [suspect for suspect in suspects if suspect.is_proved()]
    faults = [
        f"{name}: '{suspect.header}' {_fault(suspect, term, basis)}, "
        f'add [input] carry = ["{suspect.header}"].'
        for suspect in proved
        if suspect.kind in STOPS
    ]
    if faults:
        raise CadanganError("\n".join(faults))
    return [f"{name}: '{suspect.header}' {_doubt(suspect)}" for suspect in proved]


def _doubt(suspect: Suspect) -> str:
    header, cell = suspect.header, example(suspect.found.first, "odd")
    rows, carry = f"{suspect.found.counts['odd']:,} row(s)", f'[input] carry = ["{header}"]'
    match suspect.kind:
        case "benefit":
            total = Decimal(suspect.found.cents).scaleb(-2)
            return (
                "seems to hold bonuses, funds or a spouse's pension, which no plan values. As "
                f"written, it has a total of {total:,} in {rows}. NOTHING is reserved for it. If "
                f"it is reserved elsewhere or is no liability, add {carry}."
            )
        case "exit_in_force":
            return (
                f"gives a past date of exit in {rows} whose status is in force, as in {cell}. "
                "They were valued as in force. Correct their status, or empty the date."
            )
    return (
        f"seems to hold dates of exit in {rows}, as in {cell}, but was not read. So a policy is "
        "valued by its status alone, even if it left after the valuation date, and as in force if "
        "it has none. Give each exit its status, keep all dates of exit in one column, and name "
        f'that with [input] columns.status_date = "{header}". '
        f"If it is another date, add {carry}."
    )


def _fault(suspect: Suspect, term: str, basis: Basis) -> str:
    """The cause and the remedy, up to the one case in which the column may be passed over."""
    header, cell = suspect.header, example(suspect.found.first, "odd")
    match suspect.kind:
        case "count":
            return (
                f"seems to count policies, as in {cell}, but each row is valued as one policy. "
                f"{_for_counts(basis)} Only if it does not count the policies of its row, or the "
                "row's amounts are already the sum for all of them"
            )
        case "currency":
            return (
                f"seems to hold currencies, and {cell} is not that of the row's plan. Add "
                f'[input] columns.currency = "{header}" to the basis, and give such policies a '
                "plan with their currency. Only if all amounts are already in their plan's currency"
            )
        case "unit":
            return (
                f"seems to give the unit of '{term}', and {cell} would be read as years. Write "
                "such terms with their unit, as in 36 bulan. Only if it is not the term's unit"
            )
    return (
        f"seems to be the end of cover, and {cell} shows that '{term}' is in months, not "
        f'years. Add [input] columns.end_date = "{header}" to the basis, which checks each '
        f'term; and if all are in months, columns.term_months = "{term}". '
        "Only if it is another date"
    )


def _for_counts(basis: Basis) -> str:
    if basis.projected or any(cohort.keys.reinsurance for cohort in basis.cohorts):
        return "Give each policy a row of its own, since expenses and retentions go by the policy."
    return (
        "If the amounts are those of one policy, multiply the sum assured and any cash value by "
        "the count in the file, and then delete this column."
    )
