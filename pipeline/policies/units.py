"""What a header says of its figures: months or years, an extra or a multiple, and so on."""

import re
from collections.abc import Collection

from pipeline.messages import fragment
from pipeline.policies.conventions import DECIMAL
from pipeline.policies.headers import IN_MONTHS, KNOWN, key, words_of

HELD_IN_YEARS = ("premium_term", "deferral")  # and converted, if their header says months
IN_THOUSANDS = re.compile(
    r"\b(ribu(an)?|juta(an)?|jt|miliar|thousands?|millions?)\b|[('’]\s*(rp\.?\s*)?000\b",
    re.IGNORECASE,
)

_MONTHS = r"bulan|month|\bbln|bln\b|\b(mths?|mnths?)\b|\b(mos?|bl)$"
_MONTHLY = r"bulanan|monthly"
_YEARS = r"tahun|year|annual|\b(thn?|yrs?|p a|pa|ape)\b"
_DAYS = r"\b(hari|days?|minggu|weeks?|triwulan|quarters?)\b"
_EXTRA = r"extra|ekstra|tambahan|\b(em|xtra)\b"
_PER_MILLE = r"‰|\b(per ?mil(le)?|per 1000)\b"
_TODAY = (
    r"\b(sekarang|skrg?|kini|saat ini|dicapai|berjalan|valuasi"
    r"|valuation|attained|att|current|now|today)\b"
)
_AGES = ("issue_age", "issue_age_2")
_PERIODS = ("term", "term_months", *HELD_IN_YEARS)


def _says(header: str, pattern: str) -> bool:
    return bool(re.search(pattern, words_of(header)))


def in_months(header: str) -> bool:
    known = key(header) in IN_MONTHS or KNOWN.get(key(header)) == "term_months"
    return known or _says(header, _MONTHS)


def form(header: str, column: str) -> str:
    """Of the columns that say the same thing as this one, that which the header describes."""
    match column:
        case "term" if in_months(header):
            return "term_months"
        case "term_months" if _says(header, _YEARS) and not in_months(header):
            return "term"
        case "mortality_rating" if _says(header, _EXTRA):
            return "extra_mortality"
        case "premium" if _says(header, _YEARS):
            return "annual_premium"
    return column


def misfit(header: str, column: str) -> str | None:
    """Why this header's figures would be misread as this column, and the remedy."""
    if (other := form(header, column)) != column:
        return fragment(
            'its header describes {other}. Use [input] columns.{other} = "{header}" instead.',
            other=other,
            header=header,
        )
    months, years = in_months(header), _says(header, _YEARS)
    if column in _PERIODS and _says(header, _DAYS):
        return fragment("it is in neither years nor months. Convert it, and say so in its header.")
    if column in _PERIODS and ((months and years) or _says(header, _MONTHLY)):
        return fragment(
            "it could be in years or in months. End its header with (Tahun) or (Bulan) alone."
        )
    if column in _AGES and (months or _says(header, _DAYS)):
        return fragment("it is not in years. Give the age at issue in years, or the date of birth.")
    if column in _AGES and _says(header, _TODAY) and not _says(header, "issue|entry|masuk"):
        return fragment("it is the age today. Give the age at issue, or the date of birth.")
    if column == "annual_premium" and months and not years:
        return fragment("it is for a month. Give a year's premium, or one instalment as premium.")
    if column == "loan_rate" and (months or _says(header, r"\bp ?m\b")):
        return fragment(
            "it is a rate for a month. Give 12 times that rate, with a % sign, as loan_rate."
        )
    if column in ("mortality_rating", "extra_mortality") and _says(header, _PER_MILLE):
        return fragment("it is per mille, and only a percentage of the table can be valued.")
    if column in DECIMAL.columns and any(map(IN_THOUSANDS.search, (header, words_of(header)))):
        return fragment(
            "it is in thousands or millions. Give whole currency units, and say so in its header."
        )
    return None


def other_currency(header: str, currencies: Collection[str]) -> str | None:
    """The currency that the header of an amount names, if it is none of these."""
    named = {"USD": r"\busd\b", "IDR": r"\b(idr|rp|rupiah)\b"}
    found = [currency for currency, pattern in named.items() if _says(header, pattern)]
    return found[0] if len(found) == 1 and found[0] not in currencies else None
