"""Writes docs/reference/headers.md from the code: python tests/headers_page.py"""

from pathlib import Path

from pipeline.policies import dates, headers
from pipeline.policies.short_forms import SHORT_FORMS
from schemas import words
from schemas.columns import ALL_INPUT_COLUMNS

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "headers.md"


def listed(spellings):
    return ", ".join(spelling.strip() for spelling in spellings.split(","))


def table(title, others, rows):
    lines = [f"| `{ours}` | {listed(theirs)} |" for ours, theirs in rows.items()]
    return "\n".join([f"| {title} | {others} |", "|---|---|", *lines])


def page():
    columns = {name: headers.SPELLINGS[name] for name in ALL_INPUT_COLUMNS if name[-2:] != "_2"}
    short_forms = {word: ",".join(forms.split()) for word, forms in SHORT_FORMS.items()}
    lives = ", ".join(f"`{name}`" for name in headers.OF_A_LIFE)
    return f"""# Headers and words

<!-- Written by tests/headers_page.py. Change the code, and run that file. -->

This page lists every header and word that Cadangan knows in [a policy file](input.md). Our own
names, in the first column of each table, are accepted too. For any other header or code, use
[`[input]`](input.md#input) in the basis.

## Headers

Case, spaces and punctuation do not matter, and *Tanggal* is the same as *Tgl*. A note in brackets
such as (Rp), (Tahun), (%), (L/P) or (dd/mm/yyyy) may follow, unless it
[contradicts the column](input.md#units).

{table("Column", "Other headers", columns)}

These are taken only if the file has no header from the table above for the column:

{table("Column", "Other headers", headers.LOOSE)}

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

{table("Word", "Also written", short_forms)}

## Status

{table("Status", "Other words", words.STATUSES)}

## Sex

{table("Sex", "Other words", words.SEXES)}

The letter P is female (*Perempuan*) in a column that has L, and male (*Pria*) in one that has W.

## Premium frequency

{table("Payments a year", "Other words", words.FREQUENCIES)}

These words mean a single premium, as a frequency or as a premium term: {words.SINGLE_PREMIUM}.

These words, as a premium term, mean that premiums never stop early: {words.FOR_LIFE}.

## Months in dates

{", ".join(dates.MONTHS)}.
"""


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
