"""Errors about files, reasons for rejection and findings of `verify`, in Indonesian."""

import pickle
import re
from decimal import Decimal

import polars as pl
import pytest

import pipeline
from helpers import BASIS, POLICY, policies, policy_file, run_of, write
from pipeline.language import in_locale, tr
from pipeline.messages import worded
from pipeline.runs.reasons import reason_patterns, worded_reason, worded_reasons

HEADER = ",".join(POLICY) + "\n"
NAMED_INPUT = BASIS + '[inputs.group]\nfiles = ["*.csv"]\n'


def indonesian(message):
    with in_locale("id"):
        return worded(message)


def error_of(function, *arguments, **options):
    """The Indonesian of an error, after a journey such as that from a Spark executor."""
    with pytest.raises(pipeline.CadanganError) as caught:
        function(*arguments, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    assert str(error) == str(caught.value) != indonesian(error.message)
    return indonesian(error.message)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "{a}.csv kosong. Ekspor ulang."),
        (HEADER, "{a}.csv berisi judul kolom, tetapi tidak ada polisnya."),
        (HEADER + "A1,ENDOW,M", "isinya berhenti di tengah baris 2, 'A1,ENDOW,M'."),
        (
            HEADER + "A1,ENDOW,M,01/02/2020,35,1000,20\n",
            'date_order = "dmy" untuk urutan hari-bulan atau [input] date_order = "mdy"',
        ),
    ],
)
def test_a_bad_file_is_refused_in_indonesian(content, words):
    assert words in error_of(run_of, write("{a}.csv", content))


def test_translated_advice_names_the_input_of_the_file():
    rows = [{key: value for key, value in POLICY.items() if key not in ("plan", "issue_age")}]
    words = error_of(run_of, rows, NAMED_INPUT)
    assert "tidak mempunyai kolom untuk plan, issue_age atau birth_date." in words
    assert 'tambahkan [inputs.group] fill = { plan = "kode produknya" }.' in words


def test_translated_advice_of_a_comparison_names_options():
    run, theirs = run_of(policies({})), write("theirs.csv", "policy_id,reserve\nA1,1,2\n")
    words = error_of(pipeline.compare, run.folder, theirs, "out", encoding="klingon")
    assert words.startswith('--encoding "klingon" bukan pengodean yang dikenal.')
    words = error_of(pipeline.compare, run.folder, theirs, "out")
    assert "baris 2: baris ini berisi 3 kolom, padahal judulnya 2 kolom;" in words


def test_reasons_are_stored_in_english_and_worded_afterwards():
    rows = policies({}, {"premium_term": 25}, *[{"sex": "X"}] * 1200, *({"sex": s} for s in "QYZ"))
    run = run_of(policy_file(rows), NAMED_INPUT)
    reasons = pl.read_csv(run.folder / "rejected.csv")["reason"]
    assert reasons[0] == "is longer than the term, 20; correct one of them"
    sex = (
        "bukan jenis kelamin yang dikenal; gunakan M atau F, atau petakan kodenya di bawah "
        "[inputs.group.values]"
    )
    term = "lebih panjang daripada masa asuransinya, 20; perbaiki salah satunya"
    with in_locale("id"):
        assert worded_reasons(reasons).to_list() == [term, *[sex] * 1203]
        assert [worded_reason(rejection.reason) for rejection in run.rejections] == [
            f"{sex} (ditemukan: 'X' × 1.200, 'Q', 'Y', dan lainnya)",
            f"{term} (ditemukan: '25')",
        ]
    assert error_of(pipeline.explain, run.folder, "A2").endswith(f"premium_term '25' {term}.")


def test_each_reason_is_matched_with_its_own_template():
    english, expected = [], []
    with in_locale("id"):
        for template, pattern in reason_patterns().items():
            values = {name: f"$1 {{{name}}}\n" for name in re.compile(pattern).groupindex}
            english.append(template.format(**values))
            expected.append(tr(template, **values))
        assert list(map(worded_reason, english)) == expected
        assert worded_reasons(pl.Series(english)).to_list() == expected


def test_a_reason_of_another_release_stays_in_its_english():
    reasons = ["is odd", "is odd (found: 'X' × 1,200)"]
    with in_locale("id"):
        assert list(map(worded_reason, reasons)) == reasons
        assert worded_reasons(pl.Series([*reasons, None])).to_list() == [*reasons, None]


def test_the_findings_of_a_tampered_run_are_worded():
    run = run_of(policies({}, {}))
    path = run.folder / "reserves.parquet"
    first = pl.col.policy_id == "A1"
    pl.read_parquet(path).with_columns(
        pl.when(first)
        .then(Decimal(1))
        .otherwise("reserve_booked")
        .cast(pl.Decimal(18, 2))
        .alias("reserve_booked"),
        pl.when(first).then("issue_age").otherwise(200).cast(pl.Int32).alias("issue_age"),
    ).write_parquet(path)
    differences = pipeline.verify(run.folder).differences
    assert differences[0] == "reserves.parquet does not match its SHA-256 in the manifest."
    words = list(map(indonesian, differences))
    assert set(words).isdisjoint(differences)
    for finding in (
        "polis A1: reserve_booked berisi 1.00, padahal seharusnya",
        "polis A2: tidak dapat dinilai, karena issue_age harus dari 0 sampai 150.",
        "summary.csv tidak sesuai dengan rincian.",
    ):
        assert finding in "\n".join(words)
