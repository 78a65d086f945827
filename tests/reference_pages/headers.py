"""The page of the headers and words that are known in a policy file."""

from pipeline.policies import dates, headers
from pipeline.policies.short_forms import SHORT_FORMS
from reference_pages.markdown import notice, quoted, table
from schemas import words
from schemas.columns import ALL_INPUT_COLUMNS


def listed(spellings):
    return ", ".join(spelling.strip() for spelling in spellings.split(","))


def spelled(title, others, rows):
    return table([title, others], [(f"`{ours}`", listed(theirs)) for ours, theirs in rows.items()])


def page():
    columns = {name: headers.SPELLINGS[name] for name in ALL_INPUT_COLUMNS if name[-2:] != "_2"}
    short_forms = {word: ",".join(forms.split()) for word, forms in SHORT_FORMS.items()}
    lives = quoted(headers.OF_A_LIFE)
    return f"""# Headers and words

{notice("pipeline/policies/ or schemas/words.py")}

This page lists every header and word that Cadangan knows in [a policy file](input.md). Our own
names, in the first column of each table, are accepted too. For any other header or code, use
[`[input]`](input.md#input) in the basis.

## Headers

Case, spaces and punctuation do not matter, and *Tanggal* is the same as *Tgl*. A note in brackets
such as (Rp), (Tahun), (%), (L/P) or (dd/mm/yyyy) may follow, unless it
[contradicts the column](input.md#units).

{spelled("Column", "Other headers", columns)}

These are taken only if the file has no header from the table above for the column:

{spelled("Column", "Other headers", headers.LOOSE)}

If the basis has a `supplied` plan, the last choices for `policy_id` are {headers.CLAIM_NUMBER}.

Some headers may be followed by more words, as in *Usia Masuk 2* or *MASA_BAYAR_BLN*:

| After a header of | These words | Mean |
|---|---|---|
| {lives} | {headers.FIRST_LIFE} | the first life |
| {lives} | {headers.SECOND_LIFE} | the second life |
| {lives} | {headers.SPOUSE} | the second life, if the run values spouses' pensions |
| `term`, `premium_term`, `deferral` | {headers.MONTHS} | that it is in months |
| `loan_rate` | {headers.A_YEAR} | that it is yearly, as it must be |

## Short forms

If the headers above do not give all the columns that a file's plans need, a header is also known by
its words. They may stand in any order, in either language, and in these short forms. So `KD_PLAN`,
`JNS_KEL` and `Eff Date` need no mapping. A file that can be valued without the short forms is read
without them. A column that they would have given then gets a warning, which says how to name it.

{spelled("Word", "Also written", short_forms)}

## Status

{spelled("Status", "Other words", words.STATUSES)}

## Sex

{spelled("Sex", "Other words", words.SEXES)}

The letter P is female (*Perempuan*) in a column that has L, and male (*Pria*) in one that has W.

## Premium frequency

{spelled("Payments a year", "Other words", words.FREQUENCIES)}

These words mean a single premium, as a frequency or as a premium term: {words.SINGLE_PREMIUM}.

These words, as a premium term, mean that premiums never stop early: {words.FOR_LIFE}.

## Months in dates

{", ".join(dates.MONTHS)}.
"""
