"""The headers by which policy columns are recognised, and what a header says of its units."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache, partial

from pipeline.files import limits
from pipeline.files.arithmetic import parse_arithmetic
from pipeline.files.sheet import Preview
from pipeline.messages import fragment
from pipeline.policies.parsing import DECIMAL
from pipeline.policies.short_forms import WordKey, word_key
from pipeline.spelling import squeezed
from schemas.basis import Input
from schemas.columns import INPUT_COLUMNS, LIABILITY_AMOUNTS

SPELLINGS = {
    "policy_id": "policy no, policy number, policy nr, pol no, no polis, nomor polis, nomer polis,"
    "id polis, nopol, no kontrak, nomor kontrak, contract no, contract number",
    "plan": "plan code, plan id, product code, product id, kode produk, kode plan, kd produk",
    "sex": "gender, jenis kelamin, kelamin, jk, jns kelamin, l/p",
    "issue_date": "date of issue, start date, commencement date, inception date, effective date,"
    "policy date, tgl mulai, tgl terbit, tgl mulai asuransi, mulai asuransi, tgl efektif,"
    "tgl berlaku, tgl polis, tgl mulai pertanggungan, tgl penerbitan, tgl terbit polis",
    "issue_age": "age at issue, entry age, age at entry, usia masuk, umur masuk, usia awal",
    "birth_date": "date of birth, dob, birthday, tgl lahir, tgl kelahiran",
    "sum_assured": "sum insured, face amount, face value, sa, uang pertanggungan, up, santunan,"
    "jumlah uang pertanggungan, jup, nilai pertanggungan, jumlah pertanggungan, uang asuransi",
    "term": "policy term, benefit term, coverage term, term years, masa asuransi, jangka waktu,"
    "masa pertanggungan, masa kontrak, jangka waktu asuransi",
    "premium_term": "premium paying term, premium payment term, payment term, premium period,"
    "ppt, masa bayar, masa bayar premi, masa pembayaran, masa pembayaran premi, masa premi,"
    "lama bayar, lama pembayaran, lama pembayaran premi, jangka waktu pembayaran premi, mpp,"
    "jangka waktu pembayaran, jangka waktu bayar, periode pembayaran premi, premium payment period",
    "premium_frequency": "frequency, payment frequency, premium mode, payment mode, cara bayar,"
    "cara bayar premi, cara pembayaran, cara pembayaran premi, frekuensi, frekuensi bayar,"
    "frekuensi premi, frekuensi pembayaran, frekuensi pembayaran premi, mode bayar,"
    "mode pembayaran, frek",
    "status": "policy status, status polis, sts, sts polis",
    "status_date": "date of status, exit date, tgl status, tgl status polis, tgl keluar",
    "mortality_rating": "rating, rating mortalita, rating mortalitas, faktor mortalita",
    "cash_value": "surrender value, cash surrender value, nilai tunai, nilai tebus, harga tunai",
    "currency": "currency code, ccy, mata uang, kode mata uang, valuta",
    "term_months": "term in months, tenor bulan, tenor bln",
    "end_date": "expiry date, maturity date, cover end date, tgl akhir, tgl berakhir, tgl selesai,"
    "akhir asuransi, tgl akhir asuransi, tgl akhir pertanggungan, tgl akhir kontrak,"
    "tgl habis kontrak, tgl akhir polis",
    "extra_mortality": "extra mortalita, extra mortalitas, ekstra mortalita, ekstra mortalitas, em",
    "premium": "modal premium, instalment, installment, premium amount, premi, kontribusi",
    "annual_premium": "annualised premium, annualized premium, yearly premium, premi tahunan,"
    "premi disetahunkan, premi per tahun, premi setahun, premium per year, kontribusi tahunan",
    "deferral": "deferral period, deferment, deferred period, masa tunda, masa penundaan",
    "loan_rate": "loan interest, loan interest rate, bunga pinjaman, suku bunga pinjaman,"
    "bunga kredit, suku bunga kredit",
    "ceded_share": "reinsurance share, share ceded, persen reas, persen reasuransi, share reas,"
    "persentase reas, persentase reasuransi, porsi reas",
    "fund_value": "account value, fund balance, unit reserve, nilai dana, nilai investasi,"
    "saldo dana, saldo investasi, nilai akun, dana investasi, nilai dana investasi",
    "accrued_bonus": "vested bonus, accumulated bonus, bonus akumulasi, akumulasi bonus,"
    "bonus akum, bonus terakumulasi, saldo bonus",
    "reversion": "reversion share, spouse share, persen janda, persen janda/duda, pct janda,"
    "persentase janda, persentase janda/duda, persen pensiun janda, persen pasangan",
    "supplied_reserve": "claim reserve, claims reserve, cadangan klaim, cadangan dari luar",
}
# These count only if no better header is present. Beside Kode Produk, Produk is only the name.
LOOSE = {"policy_id": "id, policy, polis", "plan": "product, produk, nama produk, product name"}

OF_A_LIFE = ("sex", "issue_age", "birth_date")
# Words that may follow a header.
FIRST_LIFE = "1, tertanggung, tertanggung 1"
SECOND_LIFE = "2, kedua, tertanggung 2, tertanggung kedua"
SPOUSE = "pasangan, spouse, istri, suami, janda/duda"
CLAIM_NUMBER = "claim no, claim number, claim id, no klaim, nomor klaim, id klaim"
MONTHS = "bulan, bln, dalam bulan, months, month, in months, mths, mth"
A_YEAR = "p.a., per tahun, tahunan, per year"

_BRACKETED_UNIT = re.compile(
    r"[(\[]\s*(rp\.?|idr|usd|rupiah|tahun|thn?|years?|yrs?|%|[lpwmf]/[lpwmf]|[dmy/-]{6,})\s*[)\]]",
    re.IGNORECASE,
)
IN_THOUSANDS = re.compile(
    r"\b(ribu(an)?|juta(an)?|jt|miliar|thousands?|millions?)\b|[('’]\s*(rp\.?\s*)?000\b",
    re.IGNORECASE,
)

OF_A_SPOUSE = r"pasangan|spouse|\b(istri|suami|janda|duda|wife|husband|widow(er)?)\b"
_CURRENCIES = {"USD": r"\busd\b", "IDR": r"\b(idr|rp|rupiah)\b"}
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
HELD_IN_YEARS = ("premium_term", "deferral")  # these are converted if their header says months
_PERIODS = ("term", "term_months", *HELD_IN_YEARS)


def header_key(header: str) -> str:
    """The form in which headers are compared: without case, punctuation or a bracketed unit."""
    return squeezed(_BRACKETED_UNIT.sub("", header)).replace("tanggal", "tgl")


def words_of(header: str) -> str:
    """The header as lower-case words, so that MASA_BAYAR and MasaBayar give "masa bayar"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-zA-Z])(?=\d)", " ", header[:200])
    return " ".join(re.findall(r"[^\W_]+|‰", spaced.casefold()))


def _phrases(spellings: Mapping[str, str]) -> dict[str, str]:
    """The column of each header, as it is written in the tables above."""
    return {s: ours for ours, theirs in spellings.items() for s in (ours, *theirs.split(","))}


def _followed_by(words: str, columns: Collection[str], suffix: str = "") -> dict[str, str]:
    return {
        f"{spelling} {word}": ours + suffix
        for spelling, ours in _phrases(SPELLINGS).items()
        if ours in columns
        for word in words.split(",")
    }


def _by_key(phrases: Mapping[str, str]) -> dict[str, str]:
    return {header_key(phrase): ours for phrase, ours in phrases.items()}


def _words_key(header: str) -> WordKey:
    return word_key(words_of(_BRACKETED_UNIT.sub("", header)))


_SURE = (
    _phrases(SPELLINGS)
    | _followed_by(FIRST_LIFE, OF_A_LIFE)
    | _followed_by(SECOND_LIFE, OF_A_LIFE, "_2")
    | _followed_by(MONTHS, ["term"], "_months")
    | _followed_by(A_YEAR, ["loan_rate"])
)
_MONTHS_FOR_YEARS = _followed_by(MONTHS, HELD_IN_YEARS)
_OF_THE_SPOUSE = _followed_by(SPOUSE, OF_A_LIFE, "_2")

KNOWN, _IN_MONTHS = _by_key(_SURE), _by_key(_MONTHS_FOR_YEARS)
SECOND_BEST = _by_key(_phrases(LOOSE)) | _IN_MONTHS
CLAIM_NUMBERS = dict.fromkeys(map(header_key, CLAIM_NUMBER.split(",")), "policy_id")
# These count last, and only if the basis reads the column that they are listed under.
_WITH_A_COLUMN = {"reversion": _by_key(_OF_THE_SPOUSE), "supplied_reserve": CLAIM_NUMBERS}

Tier = Callable[[str], str | None]  # gives the column that a header names


@cache
def _by_words(with_spouse: bool) -> dict[WordKey, str]:
    phrases = _SURE | _MONTHS_FOR_YEARS | (_OF_THE_SPOUSE if with_spouse else {})
    return {_words_key(phrase): ours for phrase, ours in phrases.items()}


def column_by_words(header: str, with_spouse: bool = False) -> str | None:
    """The column that a header names by its words and their short forms, as KD_PLAN does."""
    return _by_words(with_spouse).get(_words_key(header))


def known_headers(read: Collection[str], by_words: bool) -> list[Tier]:
    """The tiers in which headers are known, from the surest to the loosest."""

    def tier(known: Mapping[str, str]) -> Tier:
        return lambda header: known.get(header_key(header))

    tables = [KNOWN, SECOND_BEST, *(own for name, own in _WITH_A_COLUMN.items() if name in read)]
    tiers = list(map(tier, tables))
    if by_words:
        tiers.insert(1, partial(column_by_words, with_spouse="reversion" in read))
    return tiers


def named_columns(header: Iterable[str], options: Input) -> set[str]:
    """The columns that the basis or a well-known header names."""
    keys = set(map(header_key, header)) - set(map(header_key, options.carry))
    known = (KNOWN[key] for key in keys if key in KNOWN)
    return {*options.columns, *options.compute, *options.fill, *known}


def standard_name(header: str) -> str:
    return KNOWN.get(header_key(header), header)


def find_header(
    rows: Preview, options: Input, with_supplied: bool, by_words: bool = False
) -> tuple[int, int]:
    """The most policy columns that any one row names, and the index of that row."""
    known = {spelling: ours for spelling, ours in KNOWN.items() if ours in INPUT_COLUMNS}
    known |= _by_key(_phrases(LOOSE))
    if with_supplied:
        known |= CLAIM_NUMBERS | {key: c for key, c in KNOWN.items() if c == "supplied_reserve"}
    for ours, theirs in options.columns.items():
        known |= dict.fromkeys(map(header_key, theirs), ours)
    for ours, formula in options.compute.items():
        known |= dict.fromkeys(map(header_key, parse_arithmetic(formula).headers[:1]), ours)

    def column(cell: str) -> str | None:
        return known.get(header_key(cell)) or (column_by_words(cell) if by_words else None)

    scores = [len(set(map(column, row)) - {None}) for row in rows[: limits.HEADER_ROWS]]
    return max(scores), scores.index(max(scores))


def says(header: str, pattern: str) -> bool:
    return bool(re.search(pattern, words_of(header)))


def currency_of(header: str) -> str | None:
    named = [code for code, words in _CURRENCIES.items() if says(header, words)]
    return named[0] if len(named) == 1 else None


def in_months(header: str) -> bool:
    known = header_key(header) in _IN_MONTHS or KNOWN.get(header_key(header)) == "term_months"
    return known or says(header, _MONTHS)


def in_thousands(header: str) -> bool:
    return any(map(IN_THOUSANDS.search, (header, words_of(header))))


def column_variant(header: str, column: str) -> str:
    """The form of this column that the header describes, such as term_months for term."""
    match column:
        case "term" if in_months(header):
            return "term_months"
        case "term_months" if says(header, _YEARS) and not in_months(header):
            return "term"
        case "mortality_rating" if says(header, _EXTRA):
            return "extra_mortality"
        case "premium" if says(header, _YEARS):
            return "annual_premium"
    return column


def unit_conflict(header: str, column: str) -> str | None:
    """Why the figures under this header would be misread as this column, with the remedy."""
    if (other := column_variant(header, column)) != column:
        return fragment(
            'its header describes {other}. Use [input] columns.{other} = "{header}" instead.',
            other=other,
            header=header,
        )
    months, years = in_months(header), says(header, _YEARS)
    if column in _PERIODS and says(header, _DAYS):
        return fragment("it is in neither years nor months. Convert it, and say so in its header.")
    if column in _PERIODS and ((months and years) or says(header, _MONTHLY)):
        return fragment(
            "it could be in years or in months. End its header with (Tahun) or (Bulan) alone."
        )
    if column in _AGES and (months or says(header, _DAYS)):
        return fragment("it is not in years. Give the age at issue in years, or the date of birth.")
    if column in _AGES and says(header, _TODAY) and not says(header, "issue|entry|masuk"):
        return fragment("it is the age today. Give the age at issue, or the date of birth.")
    if column == "annual_premium" and months and not years:
        return fragment("it is for a month. Give a year's premium, or one instalment as premium.")
    if column == "loan_rate" and (months or says(header, r"\bp ?m\b")):
        return fragment(
            "it is a rate for a month. Give 12 times that rate, with a % sign, as loan_rate."
        )
    if column in ("mortality_rating", "extra_mortality") and says(header, _PER_MILLE):
        return fragment("it is per mille, and only a percentage of the table can be valued.")
    if column in LIABILITY_AMOUNTS and ("%" in header or says(header, r"persen|percent|\bpct\b")):
        return fragment("it is a percentage. Give the amount in money, and say so in its header.")
    if column in DECIMAL.columns and in_thousands(header):
        return fragment(
            "it is in thousands or millions. Give whole currency units, and say so in its header."
        )
    return None
