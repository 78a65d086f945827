"""The Indonesian and English words that files use for sexes, statuses, frequencies and money."""

# P is left out, because it is Perempuan (female) in some files and Pria (male) in others.
SEXES = {
    "M": "male, man, l, lk, laki, laki-laki, lelaki, pria",
    "F": "female, woman, w, wanita, perempuan",
}
STATUSES = {
    "in_force": "active, premium paying, aktif, berlaku, masih berlaku",
    "paid_up": "reduced paid up, rpu, bebas premi",
    "died": "dead, death, deceased, death claim, meninggal, meninggal dunia, klaim meninggal, "
    "wafat, klaim meninggal dunia, klaim kematian",
    "lapsed": "lapse, cancelled, canceled, batal, lewat waktu",
    "surrendered": "surrender, tebus, ditebus, penebusan, klaim tebus, penebusan polis",
    "matured": "maturity, mature, expired, habis kontrak, akhir kontrak, jatuh tempo, "
    "klaim jatuh tempo, klaim habis kontrak, klaim akhir kontrak, masa asuransi berakhir",
}
SINGLE_PREMIUM = "sekaligus, tunggal, premi tunggal, single, single premium, lump sum"
FOR_LIFE = "seumur hidup, whole life, life, lifetime"
FREQUENCIES = {
    "1": f"tahunan, yearly, annual, annually, {SINGLE_PREMIUM}",
    "2": "semesteran, semester, setengah tahunan, half-yearly, semi-annual, semi-annually",
    "4": "triwulanan, triwulan, kuartalan, kuartal, kwartalan, kwartal, quarterly",
    "12": "bulanan, monthly",
    "continuous": "continuously, kontinu, kontinyu",
}

_CURRENCY_CODES = (
    "idr usd sgd eur aud jpy gbp myr cny cnh hkd sar chf cad nzd thb php inr krw vnd twd aed bnd "
    "sek nok dkk pln zar brl mxn pkr lkr ngn kes"
)
# The code of each currency that a header or a cell is likely to name, by its spellings.
CURRENCIES = (
    {code: code.upper() for code in _CURRENCY_CODES.split()}
    | dict.fromkeys(("rp", "rp.", "rupiah"), "IDR")
    | dict.fromkeys(("$", "us$", "dollar", "dolar", "us dollar", "dolar as"), "USD")
    | {"rmb": "CNY", "s$": "SGD", "euro": "EUR"}
)
