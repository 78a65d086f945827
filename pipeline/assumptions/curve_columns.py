"""Which columns of a yield curve hold the tenors and the rates, and what their headers say."""

import re
from dataclasses import replace

from pipeline.assumptions import headers
from pipeline.assumptions.grid import Grid
from pipeline.assumptions.headers import MONTH_NAMES, PERIODS, UNIT_OF, Vocabulary, words
from pipeline.errors import CadanganError
from pipeline.spelling import squeezed
from schemas.table_keys import CurveFile
from schemas.words import CURRENCIES

_SPOT, _YIELD = words("spot zero"), words("yield yields ytm imbal")
_FACTOR = words("factor factors faktor df v vt")
_OTHER_RATES = words("forward fwd par continuous continuously")
_BASIS_POINTS = words("bp bps")
_OF_RATES = _BASIS_POINTS | words("suku tingkat hasil effective efektif curve kurva basis points")
# These say whose curve it is, and so matter only when there are several.
_WHOSE = MONTH_NAMES | words(
    "government govt bond bonds risk free pemerintah obligasi sun sbn igs igsyc ibpa phei q "
    "aktuaria valuasi valuation"
)
TENORS = Vocabulary(
    "the tenors",
    "tenor_column",
    words("tenor tenors term maturity ttm jangka tempo durasi duration period periode time"),
    words("n to waktu jatuh sisa remaining").union(UNIT_OF),
)
RATES = Vocabulary(
    "yearly effective spot rates",
    "column",
    _SPOT | _YIELD | words("rate rates bunga diskonto interest"),
    (_OF_RATES | _WHOSE | words("r i discount to maturity")).union(CURRENCIES),
    _FACTOR
    | _OTHER_RATES
    | words(
        "coupon kupon price harga spread change perubahan selisih difference no nomor convexity "
        "volume inflation inflasi"
    ),
)
FACTORS = Vocabulary(
    "discount factors", "column", _FACTOR, RATES.also | {"diskonto"}, RATES.names - {"diskonto"}
)


def is_rate(header: str) -> bool:
    named = RATES.is_named_by(header) or squeezed(header) in ("r", "i")
    return named and not RATES.is_ruled_out_by(header)


def is_tenor(header: str) -> bool:
    only_a_unit = squeezed(header).removesuffix("ke") in {*UNIT_OF, "n"}
    return only_a_unit or (TENORS.is_named_by(header) and not RATES.is_named_by(header))


def tenor_columns(grid: Grid, keys: CurveFile) -> list[int]:
    """One column, or one for each of several curves that stand side by side."""
    if keys.tenor_column:
        return [grid.position_of(keys.tenor_column, TENORS.key)]
    header = grid.sheet.header
    columns = [n for n, own in enumerate(header) if is_tenor(own)] or [
        n for n, own in enumerate(header) if headers.unit_of_time(own) and not is_rate(own)
    ]
    if len({squeezed(header[n]) for n in columns}) != 1:
        raise grid.not_clear(TENORS, " A curve has a row for each tenor, under tenor and rate.")
    return columns


def rate_column(grid: Grid, keys: CurveFile, tenors: list[int], currency: str) -> int:
    """A column in another currency than the plan's is plainly something else."""
    if keys.column:
        return grid.position_of(keys.column, RATES.key)
    kind = FACTORS if keys.holds == "discount_factors" else RATES
    names = grid.names
    others = [n for n, name in enumerate(names) if n not in tenors and not is_tenor(name)]
    numeric = grid.rivals(tenors, kind)
    candidates = [n for n in others if n in numeric or (kind is RATES and is_rate(names[n]))]
    candidates = [n for n in candidates if headers.currency_of(names[n]) in (None, currency)] or (
        candidates or [n for n in others if names[n] and not kind.is_ruled_out_by(names[n])]
    )
    if any(headers.says(names[n], _SPOT) for n in candidates):
        candidates = [n for n in candidates if not _is_only_a_yield(names[n])]
    ranks = {n: _rank(names[n], kind) for n in candidates if names[n]}
    best = [n for n, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) != 1:
        has_factors = kind is RATES and any(map(FACTORS.is_named_by, names))
        advice = ' For a column of discount factors, add holds = "discount_factors".'
        raise grid.not_clear(kind, advice if has_factors else "")
    if rivals := [n for n in candidates if n != best[0]]:
        # A bare Yield outweighs an unknown header, but Corporate Yield is only one of several.
        bare = replace(kind, also=_OF_RATES | {"r", "i", "discount"})
        is_qualified = bare.unknown(names[best[0]]) or re.search(r"\d", names[best[0]])
        if is_qualified or any(headers.currency_of(names[n]) for n in rivals):
            raise grid.not_clear(kind)
        grid.doubt_rivals(best[0], rivals, replace(kind, names=_SPOT))
    return best[0]


def _rank(header: str, kind: Vocabulary) -> int:
    return headers.says(header, _SPOT) + (kind.is_named_by(header) or is_rate(header))


def _is_only_a_yield(header: str) -> bool:
    return headers.says(header, _YIELD) and not headers.says(header, _SPOT)


def per_of(header: str) -> float:
    header = re.sub(r"(?i)[+−-]\s*\d+\s*(bps?|basis points?)", "", header)  # a margin, not a unit
    if headers.says(header, _BASIS_POINTS) or "basis point" in header.casefold():
        return 10_000
    return 100 if headers.says(header, {"pct"}) else headers.per_amount(header)


def check_rate_header(
    grid: Grid, position: int, keys: CurveFile, highest: float, read_as: str
) -> None:
    """Whether the words around the rates say that they are anything but yearly spot rates."""
    if keys.holds:
        return
    caption, place = grid.caption(position), grid.sheet.name
    settle = 'If they are yearly effective spot rates, add holds = "spot_rates" beside file.'
    period = headers.period_of_rates(caption)
    if period and _is_surely_for(period, caption, highest):
        n, one = PERIODS[period][0], period[:-1].replace("_", " ")
        raise CadanganError(
            f"{place}: '{caption}' seems to hold rates for one {one}, but a curve gives yearly "
            f"effective rates. If r is earned in one {one}, write (1 + r)^{n} − 1. If r is a "
            f"yearly rate that compounds each {one}, write (1 + r/{n})^{n} − 1. Then head the "
            f"column 'rate'. {settle}"
        )
    if period or RATES.is_ruled_out_by(caption):
        grid.warnings.append(
            f"{place}: '{caption}' seems to hold something else, such as forward or monthly "
            f"rates, but was read as {read_as}. {settle}"
        )
    elif not keys.column:
        grid.doubt_words(position, RATES, read_as)
    of_others = [name for name in grid.names if headers.says(name, _OTHER_RATES)]
    grid.doubt_notes(
        lambda note: (
            headers.period_of_rates(note) or (headers.says(note, _OTHER_RATES) and not of_others)
        ),
        f"'{caption}' was read as {read_as}",
        'holds = "spot_rates"',
    )


def check_currency(grid: Grid, position: int, currency: str) -> None:
    """The header decides, or else a column of currencies, or else the titles."""
    cells = [text for n in range(len(grid.names)) for text in grid.texts(n).drop_nulls().head(1)]
    header = f"{grid.names[position]} {grid.caption(position)}"
    for texts in ([header], cells, grid.sheet.titles):
        said = {CURRENCIES.get(word) for text in texts for word in headers.words_of(text)}
        if stated := sorted(filter(None, said)):
            if currency not in stated:
                grid.warnings.append(
                    f"{grid.sheet.name} seems to be a curve in {stated[0]}, but it discounts a "
                    f'plan in {currency}. If that is meant, add column = "{grid.names[position]}" '
                    "beside file."
                )
            return


def _is_surely_for(period: str, header: str, highest: float) -> bool:
    """Monthly Yield may be a yearly rate that is published monthly. Its size tells."""
    count, spellings = PERIODS[period]
    per_period = re.search(rf"(?i)(\bper[\s_]*|/\s*)({'|'.join(spellings)})\b", header)
    return bool(per_period) or highest * count < 0.15
