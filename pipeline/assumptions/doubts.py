"""Figures in a basis that are in their range, but are not likely to be what their author meant."""

import re
from collections.abc import Iterator

from pipeline.core.basis import Cohort
from schemas.basis import EXPENSE_AMOUNTS

_DOUBTFUL_INTEREST, _DOUBTFUL_ALLOWANCE = 0.25, 0.1
_SURRENDER_SHARES = {"sum_assured": ("sum assured", 1), "premiums": ("premiums paid", 1.5)}
_POINT_FOR_THOUSANDS = re.compile(
    rf"\b({'|'.join((*EXPENSE_AMOUNTS, 'retention'))})\s*=\s*([1-9]\d{{0,2}}\.\d{{3}})\b"
)


def doubts(cohort: Cohort) -> Iterator[str]:
    keys, plan = cohort.keys, f"Plan {cohort.plan}"
    if (interest := max(keys.interest, default=0)) >= _DOUBTFUL_INTEREST:
        yield f"{plan} has interest of {interest:.0%}. Check that this is meant."
    if (allowance := keys.zillmer_rate or 0) > _DOUBTFUL_ALLOWANCE:
        yield f"{plan} has a zillmer_rate of {allowance:.0%}. Check that this is meant."
    if keys.lapse[0] == 1:
        yield f"{plan} has a lapse rate of 100% in its first year. For 1% write 0.01."
    for form, (whole, most) in _SURRENDER_SHARES.items():
        highest = max(getattr(keys.surrender_value, form, [0]))
        if highest > most and keys.product != "annuity":  # whose sum is one year's payments
            yield (
                f"{plan} has a surrender_value of {highest:g} times the {whole}. Check that this "
                f"is meant; for {highest:g}% write {highest / 100:g}."
            )
    for name, margin in keys.margins:
        if margin >= 1:
            yield (
                f"{plan} has a margin that adds {margin:.0%} to its {name}. Check that this is "
                "meant; to add 10%, write 0.1."
            )
    for name in EXPENSE_AMOUNTS:
        if keys.currency == "IDR" and 0 < (amount := getattr(keys.expenses, name, 0)) < 1:
            yield (
                f"{plan} has expenses.{name} of {amount:g} rupiah. That key is an amount; a share "
                "of the premium belongs in collection, and of the sum assured in upkeep or "
                "acquisition."
            )


def ambiguous_amounts(content: bytes) -> Iterator[str]:
    """TOML reads 120.000 as 120, which only the text of the file can show."""
    text = content.replace(b"\0", b"").decode("latin-1")  # enough for digits in any encoding
    for key, amount in _POINT_FOR_THOUSANDS.findall(re.sub("#.*", "", text)):
        yield (
            f"{key} = {amount} would be read as {float(amount):g}, because the point is a decimal "
            f"point here. Write {amount.replace('.', '')}, or {float(amount):.2f} if that is meant."
        )
