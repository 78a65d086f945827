"""Excel's number formats: which show a date, a percentage, or an id such as 000012."""

import datetime as dt
import re
from collections.abc import Mapping

import polars as pl
from polars import col

from pipeline.files.workbooks.cells import USUAL_DAY_ZERO, moment, number_text

BUILT_IN = dict.fromkeys((*range(14, 23), 45, 46, 47), "yyyy-mm-dd") | {9: "0%", 10: "0.00%"}

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|s\.0+|.', re.IGNORECASE | re.DOTALL)
_OF_A_DATE = re.compile(r"[dmyhs]|s\.0+|\[[hms]+\]", re.IGNORECASE)
_PHANTOM_DAY = 60  # Excel counts a 29 February 1900


def with_formats(found: pl.DataFrame, codes: Mapping[int, str], day_zero: dt.date) -> pl.DataFrame:
    """Give each `number` its text, by the format that `codes` has for its `style`."""
    used = found.filter(col.number.is_not_null())["style"].unique()
    tokens = {style: _first_section(codes.get(style, "")) for style in used}
    serial = col.number
    if day_zero == USUAL_DAY_ZERO:
        serial += serial < _PHANTOM_DAY
    dated = col.style.is_in([style for style in tokens if _shows_a_date(tokens[style])])
    masks: dict[tuple[str, ...], list[int]] = {}
    for style in tokens:
        masks.setdefault(_mask(tokens[style]), []).append(style)
    ids = [
        pl.when(col.style.is_in(styles)).then(_masked(mask))
        for mask, styles in masks.items()
        if mask
    ]
    date = moment(pl.when(dated).then(serial), day_zero).dt.to_string("%Y-%m-%d %H:%M:%S%.f")
    return found.with_columns(
        text=pl.coalesce(col.text, date, number_text(found["number"])),
        dated=dated.fill_null(False) & col.number.is_not_null(),
        in_percent=col.style.is_in([style for style in tokens if "%" in tokens[style]]),
        as_id=pl.coalesce(*ids, pl.lit(None, pl.String)),
    )


def _first_section(code: str) -> list[str]:
    tokens = [*_TOKEN.findall(code), ";"]
    return tokens[: tokens.index(";")]


def _shows_a_date(tokens: list[str]) -> bool:
    """The D of IDR #,##0 is no day, because a date has no place for plain digits."""
    digits = any(token.lower() in ("0", "#", "?", "general") for token in tokens)
    return not digits and any(map(_OF_A_DATE.fullmatch, tokens))


def _mask(tokens: list[str]) -> tuple[str, ...]:
    """The texts before, between and after the zeros of a format such as "P-"00-00."""
    if "0" not in tokens or set(tokens) & set(".,%/?@") or re.search("[Ee][+-]", "".join(tokens)):
        return ()
    texts = [""]
    for token in tokens:
        if token == "0":
            texts.append("")
        elif token[0] not in "#[_*":
            texts[-1] += token[1:] if token[0] == "\\" else token.strip('"')
    return () if texts == ["", ""] else tuple(texts)


def _masked(mask: tuple[str, ...]) -> pl.Expr:
    places = len(mask) - 1
    whole = pl.when(col.number >= 0, col.number % 1 == 0).then(col.number)
    digits = whole.cast(pl.Int64, strict=False).cast(pl.String).str.zfill(places)
    # The first place takes every digit for which the others have no room.
    parts = [pl.lit(mask[0]), digits.str.head(digits.str.len_bytes() - (places - 1))]
    for place, text in enumerate(mask[1:-1], 1):
        parts += [pl.lit(text), digits.str.slice(place - places, 1)]
    return pl.concat_str(*parts, pl.lit(mask[-1]))
