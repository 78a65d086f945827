"""Exchange rates that cannot be what their author meant."""

from collections import Counter
from collections.abc import Iterable, Iterator

from schemas.basis import Exchange

# What one unit is worth in rupiah, only roughly. It shows a slipped digit, and is never booked.
_IN_RUPIAH = {
    **{"IDR": 1, "USD": 16_000, "EUR": 18_000, "GBP": 21_000, "CHF": 19_000, "SGD": 12_000},
    **{"AUD": 11_000, "MYR": 3_800, "SAR": 4_300, "CNY": 2_200, "HKD": 2_100, "JPY": 110},
}
_DOUBTFUL, _IMPOSSIBLE = 4, 50  # times that worth, or that many times less
_HIGHEST = 1e7  # for any other pair of currencies


def repeated_rates(written: Iterable[str]) -> Iterator[str]:
    """`written` has the codes as the basis spells them."""
    for currency, times in Counter(code.upper() for code in written).items():
        if times > 1:
            yield (
                f"[exchange] rates gives {currency} {times} times, in capital and small letters. "
                "Keep one of them."
            )


def impossible_rates(exchange: Exchange) -> Iterator[str]:
    for currency, rate in exchange.rates.items():
        if _times_off(exchange, currency) > _IMPOSSIBLE or not 1 / _HIGHEST < rate < _HIGHEST:
            yield f"{_stated(exchange, currency)}, which cannot be. {_remedy(exchange, currency)}"


def doubtful_rates(exchange: Exchange) -> Iterator[str]:
    for currency in exchange.rates:
        if _times_off(exchange, currency) > _DOUBTFUL:
            yield f"{_stated(exchange, currency)}, which is unlikely. {_remedy(exchange, currency)}"


def _times_off(exchange: Exchange, currency: str) -> float:
    if currency == exchange.currency or not {currency, exchange.currency} <= _IN_RUPIAH.keys():
        return 1
    ratio = exchange.rates[currency] * _IN_RUPIAH[exchange.currency] / _IN_RUPIAH[currency]
    return max(ratio, 1 / ratio) if ratio else float("inf")


def _stated(exchange: Exchange, currency: str) -> str:
    rate = exchange.rates[currency]
    return f"[exchange] rates makes one {currency} worth {rate:,.10g} {exchange.currency}"


def _remedy(exchange: Exchange, currency: str) -> str:
    return (
        f"Write the {exchange.currency} that one {currency} buys, with a decimal point and no mark "
        "between the thousands, as in 16250.5 for a dollar in rupiah."
    )
