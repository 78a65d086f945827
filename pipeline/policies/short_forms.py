"""Knows a header by its words, in any order, in either language and in their usual short forms."""

from functools import cache

# Each word of a known header, with the others that mean the same there.
SHORT_FORMS = {
    "kode": "kd kod code cd",
    "jenis": "jns jen",
    "kelamin": "kel klm klmn",
    "tanggal": "tgl tg tang date dt dte",
    "nomor": "no nomer nmr nr num nbr number",
    "polis": "pol pls policy",
    "produk": "prod prd product",
    "plan": "pln",
    "effective": "eff efektif efek",
    "expiry": "exp expiration expire expired",
    "issue": "iss issued",
    "commencement": "commence",
    "maturity": "mat",
    "mulai": "mul mli",
    "akhir": "akh akhr",
    "lahir": "lhr birth",
    "usia": "umur age",
    "masuk": "msk entry",
    "masa": "ms",
    "asuransi": "asr ass asu",
    "pertanggungan": "pert prtg ptg",
    "assured": "assd",
    "insured": "ins insd",
    "amount": "amt",
    "jumlah": "jml jmlh",
    "nilai": "nil value val",
    "premi": "prem prm premium",
    "annual": "ann",
    "cara": "cr",
    "bayar": "byr pembayaran payment pay pmt pymt",
    "frekuensi": "frek freq frequency",
    "status": "sts stat",
    "mata": "mt",
    "currency": "curr cur ccy",
    "persen": "pct prs persentase percent",
    "akumulasi": "akum akm",
    "pasangan": "psg psgn",
    "janda": "jnd",
    "bulan": "bln months month mths mth",
}
_WORD_OF = {short: word for word, forms in SHORT_FORMS.items() for short in (word, *forms.split())}
_UNCLEAR_ALONE = ("kel", "klm", "cur")  # Kel is also kelompok, a group, and kelurahan, a district
_FILLERS = ("of", "at", "in")

WordKey = tuple[str, ...]


def word_key(words: str) -> WordKey:
    """The same key for KD_PLAN, Plan Code and KDPLAN. `words` are in lower case, and spaced."""
    if words in _UNCLEAR_ALONE:
        return ()
    parts = (part for word in words.split() if word not in _FILLERS for part in _parted(word))
    return tuple(sorted(_WORD_OF.get(part, part) for part in parts))


@cache
def _parted(word: str) -> tuple[str, ...]:
    """Two known words that were written as one, or else the word itself."""
    pairs = ((word[:n], word[n:]) for n in range(2, len(word) - 1) if word not in _WORD_OF)
    return next((pair for pair in pairs if _WORD_OF.keys() >= set(pair)), (word,))
