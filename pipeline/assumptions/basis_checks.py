"""Checks of a basis beyond the types of its keys: unlikely figures and exchange rates."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial

from pipeline.assumptions.faults import Fault, Place
from pipeline.core.basis import Cohort
from pipeline.messages import fragment, sentences, warning
from pipeline.spelling import likely
from schemas.basis import BasisFile, Exchange
from schemas.plan_values import EXPENSE_AMOUNTS

EXCHANGE = Place("exchange")

_DOUBTFUL_INTEREST, _DOUBTFUL_ALLOWANCE = 0.25, 0.1
_SURRENDER_SHARES = {
    "sum_assured": (fragment("sum assured"), 1),
    "premiums": (fragment("premiums paid"), 1.5),
}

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


def unknown_names(file: BasisFile) -> Iterator[Fault]:
    """A misspelt name would switch a control off, or leave a warning on, unseen."""
    for code in file.warnings.accept:
        if code not in sentences():
            text = fragment(
                "accept names '{code}', which is no code of a warning. Copy the code from the "
                "run's page, where it follows the warning.",
                code=code,
            )
            yield Place("warnings").fault("accept", text)
    inputs = [*file.inputs, "*"]
    for name in file.controls.total_row:
        if name not in inputs:
            text = fragment(
                "total_row names '{name}', which is no input of the basis. {advice}",
                name=name,
                advice=likely(name, inputs),
            )
            yield Place("controls").fault("total_row", text)


def repeated_rates(written: Iterable[str]) -> Iterator[Fault]:
    """Refuse a currency that is written twice, as in USD and usd."""
    for currency, times in Counter(code.upper() for code in written).items():
        if times > 1:
            yield EXCHANGE.fault(
                ["rates", currency],
                fragment(
                    "rates gives {currency} {times:d} times, in capital and small letters. Keep "
                    "one of them.",
                    currency=currency,
                    times=times,
                ),
            )


def impossible_rates(exchange: Exchange) -> Iterator[Fault]:
    for currency, rate in exchange.rates.items():
        if _times_off(exchange, currency) > _IMPOSSIBLE or not 1 / _HIGHEST < rate < _HIGHEST:
            yield EXCHANGE.fault(
                ["rates", currency],
                fragment(
                    "rates makes one {currency} worth {rate:,.10g} {accounts}, which cannot be. "
                    "{remedy}",
                    currency=currency,
                    rate=rate,
                    accounts=exchange.currency,
                    remedy=_remedy(exchange, currency),
                ),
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
