"""Checks of a basis beyond the types of its keys: unlikely figures, exchange rates and [input]."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial

import polars as pl

from pipeline.core.basis import Cohort
from pipeline.messages import fragment, warning
from pipeline.spelling import by_spelling, likely, squeezed
from schemas import words
from schemas.basis import BasisFile, Exchange, Input
from schemas.columns import ALL_INPUT_COLUMNS, LIABILITY_AMOUNTS
from schemas.plan_values import EXPENSE_AMOUNTS

_DOUBTFUL_INTEREST, _DOUBTFUL_ALLOWANCE = 0.25, 0.1
_NEVER_CODED = (
    *("policy_id", "sum_assured", "cash_value", "premium", "annual_premium"),
    *LIABILITY_AMOUNTS,
)
_SURRENDER_SHARES = {
    "sum_assured": (fragment("sum assured"), 1),
    "premiums": (fragment("premiums paid"), 1.5),
}
_AMOUNTS = (*EXPENSE_AMOUNTS, "retention", "policy_fee")
_POINT_FOR_THOUSANDS = re.compile(rf"\b({'|'.join(_AMOUNTS)})\s*=\s*([1-9]\d{{0,2}}\.\d{{3}})\b")

# What one unit is worth in rupiah, only roughly. It shows a slipped digit, and is never booked.
_IN_RUPIAH = {
    **{"IDR": 1, "USD": 16_000, "EUR": 18_000, "GBP": 21_000, "CHF": 19_000, "SGD": 12_000},
    **{"AUD": 11_000, "MYR": 3_800, "SAR": 4_300, "CNY": 2_200, "HKD": 2_100, "JPY": 110},
}
_DOUBTFUL, _IMPOSSIBLE = 4, 50  # times that worth, or that many times less
_HIGHEST = 1e7  # for any other pair of currencies


def doubtful_figures(cohort: Cohort) -> Iterator[str]:
    keys, about = cohort.keys, partial(warning, plan=cohort.plan)
    if (interest := max(keys.interest, default=0)) >= _DOUBTFUL_INTEREST:
        yield about("high_interest", rate=interest)
    if (allowance := keys.zillmer_rate or 0) > _DOUBTFUL_ALLOWANCE:
        yield about("high_zillmer_rate", rate=allowance)
    if keys.fund and abs(growth := keys.fund.growth or 0) >= _DOUBTFUL_INTEREST:
        yield about("high_fund_growth", rate=growth)
    if keys.fund and keys.currency == "IDR" and 0 < keys.fund.policy_fee < 1:
        yield about("fee_below_1_rupiah", amount=keys.fund.policy_fee)
    if keys.bonus and (bonus := keys.bonus.rate) > _DOUBTFUL_ALLOWANCE:
        yield about("high_bonus_rate", rate=bonus)
    if keys.lapse[0] == 1:
        yield about("all_lapse_at_once")
    for form, (whole, most) in _SURRENDER_SHARES.items():
        highest = max(getattr(keys.surrender_value, form, [0]))
        if highest > most and keys.product != "annuity":  # whose sum is one year's payments
            figures = {"written": f"{highest:g}", "fraction": f"{highest / 100:g}"}
            yield about("high_surrender_value", whole=whole, **figures)
    for name, margin in keys.margins:
        if margin >= 1:
            yield about("high_margin", name=name, margin=margin)
    for name in EXPENSE_AMOUNTS:
        if keys.currency == "IDR" and 0 < (amount := getattr(keys.expenses, name, 0)) < 1:
            yield about("expense_below_1_rupiah", name=name, amount=amount)


def ambiguous_amounts(content: bytes) -> Iterator[str]:
    """TOML reads 120.000 as 120, which only the text of the file can show."""
    text = content.replace(b"\0", b"").decode("latin-1")  # enough for digits in any encoding
    for key, amount in _POINT_FOR_THOUSANDS.findall(re.sub("#.*", "", text)):
        yield (
            f"{key} = {amount} would be read as {float(amount):g}, because the point is a decimal "
            f"point here. Write {amount.replace('.', '')}, or {float(amount):.2f} if that is meant."
        )


def repeated_rates(written: Iterable[str]) -> Iterator[str]:
    """Refuse a currency that is written twice, as in USD and usd."""
    for currency, times in Counter(code.upper() for code in written).items():
        if times > 1:
            yield (
                f"[exchange] rates gives {currency} {times} times, in capital and small letters. "
                "Keep one of them."
            )


def impossible_rates(exchange: Exchange) -> Iterator[str]:
    for currency, rate in exchange.rates.items():
        if _times_off(exchange, currency) > _IMPOSSIBLE or not 1 / _HIGHEST < rate < _HIGHEST:
            yield (
                f"[exchange] rates makes one {currency} worth {rate:,.10g} {exchange.currency}, "
                f"which cannot be. {_remedy(exchange, currency)}"
            )


def doubtful_rates(exchange: Exchange) -> Iterator[str]:
    for currency, rate in exchange.rates.items():
        if _times_off(exchange, currency) > _DOUBTFUL:
            about = {"currency": currency, "rate": rate, "accounts": exchange.currency}
            yield warning("unlikely_exchange_rate", **about, remedy=_remedy(exchange, currency))


def _times_off(exchange: Exchange, currency: str) -> float:
    if currency == exchange.currency or not {currency, exchange.currency} <= _IN_RUPIAH.keys():
        return 1
    ratio = exchange.rates[currency] * _IN_RUPIAH[exchange.currency] / _IN_RUPIAH[currency]
    return max(ratio, 1 / ratio) if ratio else float("inf")


def _remedy(exchange: Exchange, currency: str) -> str:
    return fragment(
        "Write the {accounts} that one {currency} buys, with a decimal point and no mark between "
        "the thousands, as in 16250.5 for a dollar in rupiah.",
        accounts=exchange.currency,
        currency=currency,
    )


def input_faults(options: Input, file: BasisFile) -> list[str]:
    faults = [
        f"[input] {key}.{column} is not one of our columns. {likely(column, ALL_INPUT_COLUMNS)}"
        for key, columns in (
            ("columns", options.columns),
            ("values", options.values),
            ("fill", options.fill),
        )
        for column in columns
        if column not in ALL_INPUT_COLUMNS
    ]
    faults += [
        f"[input] columns.{column} names several headers, as only policy_id may. Keep one."
        for column, headers in options.columns.items()
        if len(headers) > 1 and column != "policy_id"
    ]
    faults += [
        f"[input] fill.{column} must be one value for a column other than the id, "
        'as in fill = { plan = "AJK" }.'
        for column, value in options.fill.items()
        if column == "policy_id" or not isinstance(value, str | int | float | dt.date)
    ]
    if options.time_zone is not None and not _is_zone(options.time_zone):
        faults.append(
            f'[input] time_zone = "{options.time_zone}" is not a time zone. Write a name such as '
            '"Asia/Jakarta" (WIB), "Asia/Makassar" (WITA), "Asia/Jayapura" (WIT) or "UTC".'
        )
    headers = [theirs[0] for theirs in options.columns.values() if len(theirs) == 1]
    faults += [
        f"[input] columns gives '{header}' to two columns. Keep one."
        for header in headers
        if headers.count(header) > 1
    ]
    known = {
        "sex": by_spelling(words.SEXES),
        "sex_2": by_spelling(words.SEXES),
        "status": by_spelling(words.STATUSES),
        "premium_frequency": by_spelling(words.FREQUENCIES),
        "plan": {squeezed(code): code for code in file.plans},
    }
    for column, codes in options.values.items():
        if column in _NEVER_CODED:
            faults.append(f"[input] values.{column}: this column holds no codes. Remove it.")
        if column not in known:
            continue
        for theirs, ours in codes.items():
            if ours != "" and squeezed(str(ours)) not in known[column]:
                choices = dict.fromkeys(known[column].values())
                faults.append(
                    f'[input] values.{column}: {theirs} = "{ours}" is not one of our values. '
                    f"{likely(str(ours), choices)}"
                )
    return faults


def _is_zone(name: str) -> bool:
    try:
        pl.select(pl.lit(0).cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone(name))
    except pl.exceptions.PolarsError:
        return False
    return name not in ("", "*")
