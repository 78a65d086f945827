"""What the page, the workbook and the screen all say, in whole sentences."""

from pipeline.comparing import matching
from pipeline.comparing.result import Comparison
from pipeline.display.figures import label, money
from pipeline.language import N_, tr
from pipeline.runs.report import supplied_note

BETTER_COLUMN = N_(
    "Their column matches our {better} better than our {compared}. It is much closer for {closer} "
    "of the {differing} policies whose amounts differ. To compare with it, add --ours {column}."
)
BETTER_IN_SOME_PLANS = N_(
    "In some plans ({plans}), their column matches our {better} better than our {compared}. It is "
    "much closer for {closer} of the {differing} policies there whose amounts differ."
)
OPPOSITE_SIGN = N_("Most of their amounts that differ are ours with the opposite sign.")
IN_THOUSANDS = N_("Their amounts seem to be in thousands. Convert them in the file to whole units.")
IN_MILLIONS = N_("Their amounts seem to be in millions. Convert them in the file to whole units.")
IDS_ALIKE = N_(
    "Some ids differ only in case, punctuation or leading zeros, such as our '{ours}' and their "
    "'{theirs}'. These were not matched ({count} in all). If they are the same policies, "
    "write their ids as ours are written."
)
NO_ID_IN_COMMON = N_(
    "The two sides have no id in common. Ours look like '{ours}', and theirs like '{theirs}'. "
    "If that is the wrong column, name the right one with --id."
)
TOP_UPS = N_("A top-up belongs to no policy. It is in the total, as it is in the booked reserve.")
UNKNOWN_CURRENCY = N_(
    "The currency ? stands for policies that we lack and whose currency is not given."
)
GROSS = N_("The gross difference adds the policies' differences without their signs.")
INCOMPLETE = N_("INCOMPLETE: a run rejected rows, and their reserves are missing from its total.")
GROUP_TITLES = {
    "plan": N_("Differences by plan"),
    "issue_year": N_("Differences by issue year"),
    "state": N_("Differences by state"),
}


def verdict(comparison: Comparison) -> str:
    tolerance = money(comparison.tolerance)
    if comparison.agrees:
        return tr("Every policy agrees within {tolerance}.", tolerance=tolerance)
    return tr(
        "Policies that differ by more than {tolerance}, or that one side lacks: {count}.",
        tolerance=tolerance,
        count=comparison.differing,
    )


def subject(comparison: Comparison) -> str:
    return tr(
        "Our {ours} is compared with their '{theirs}'. A difference is ours less theirs.",
        ours=label(comparison.our_column).lower(),
        theirs=comparison.their_column,
    )


def notes(comparison: Comparison) -> list[str]:
    """The notes that go under the totals."""
    applies = {
        TOP_UPS: comparison.top_ups.height,
        UNKNOWN_CURRENCY: matching.UNKNOWN_CURRENCY in comparison.totals["currency"],
    }
    worded = [tr(note) for note in applies if applies[note]]
    return [*worded, supplied_note(comparison.supplied)] if comparison.supplied else worded
