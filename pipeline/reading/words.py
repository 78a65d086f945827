"""Words for sex, frequency and status, in Indonesian and English."""

import polars as pl
from polars import col

from pipeline.reading.text import squeezed


def _spellings(**words: str) -> dict[str, str]:
    return {
        squeezed(spelling): ours.removeprefix("_")
        for ours, theirs in words.items()
        for spelling in (ours, *theirs.split(","))
    }


# P is left out: see `sex_clues`.
SEXES = _spellings(
    M="male, man, l, lk, laki, laki-laki, lelaki, pria",
    F="female, woman, w, wanita, perempuan",
)
STATUSES = _spellings(
    in_force="active, premium paying, aktif, berlaku",
    paid_up="reduced paid up, rpu, bebas premi",
    died="dead, death, deceased, death claim, meninggal, meninggal dunia, klaim meninggal, wafat",
    lapsed="lapse, cancelled, canceled, batal, lewat waktu",
    surrendered="surrender, tebus, ditebus, penebusan",
    matured="maturity, mature, expired, habis kontrak, akhir kontrak",
)
SINGLE_PREMIUM = ("sekaligus", "tunggal", "premitunggal", "single", "singlepremium", "lumpsum")
FOR_LIFE = ("seumurhidup", "wholelife", "life", "lifetime")
FREQUENCIES = _spellings(
    _1="tahunan, yearly, annual, annually, " + ",".join(SINGLE_PREMIUM),
    _2="semesteran, semester, setengah tahunan, half-yearly, semi-annual, semi-annually",
    _4="triwulanan, triwulan, kuartalan, kuartal, kwartalan, kwartal, quarterly",
    _12="bulanan, monthly",
    continuous="continuously, kontinu, kontinyu",
)


def word() -> pl.Expr:
    """The text without spaces or punctuation, except in a number: 1.2 is not 12."""
    number = col.text.str.replace(r"^(\d+)(?:[.,]0+|\s*x)$", "${1}")
    has_digit = col.text.str.contains(r"\d")
    return pl.when(has_digit).then(number).otherwise(col.text.str.replace_all(r"[\W_]", ""))


def meaning(spellings: dict[str, str], dtype: pl.Enum) -> pl.Expr:
    return word().replace_strict(spellings, default=None, return_dtype=pl.String).cast(dtype)


def sex_clues(cells: pl.LazyFrame) -> pl.LazyFrame:
    """P is Perempuan (F) beside L for Laki-laki, but Pria (M) beside W for Wanita."""
    clues = {"p": "either", "l": "F", "lk": "F", "lakilaki": "F", "w": "M", "wanita": "M"}
    return cells.with_columns(
        clue=word().replace_strict(clues, default=None, return_dtype=pl.String)
    )
