"""What people read is in the language asked for. What programs read never changes."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

import pipeline
from helpers import BASIS, cadangan, contents, policies, refusal, reserves, run_of
from pipeline import language
from pipeline.display.figures import money

INDONESIAN = "[report]\nlanguage = 'id'\n" + BASIS


def rupiah(amount):
    return f"{amount:,}".translate(str.maketrans(",.", ".,"))


def test_an_amount_keeps_every_digit():
    with language.in_locale("id"):
        assert money(Decimal("-1234.56")) == "-1.234,56"
        assert money(Decimal("9" * 36 + ".01")) == ".".join(["999"] * 12) + ",01"
    assert money(Decimal("1234.56")) == "1,234.56"


def test_the_option_overrides_the_basis_and_later_commands_follow_the_run():
    run = run_of(policies({}), INDONESIAN)
    booked = run.summary["reserve_booked"][-1]
    page = (run.folder / "report.html").read_text("utf-8")
    for text in (
        'lang="id"',
        "Cadangan per 31 Desember 2026",
        "Cadangan rata-rata",
        rupiah(booked),
    ):
        assert text in page
    assert cadangan("explain", "run", "A1").out.endswith(f"{rupiah(booked)}\n")
    assert cadangan("explain", "run", "A1", "--language", "en").out.endswith(f"{booked:,}\n")
    assert "Terverifikasi: 1 polis." in cadangan("verify", "run").out
    assert "Verified: 1 policy." in cadangan("verify", "run", "--language", "en").out
    run_of(policies({}), INDONESIAN, language="en")
    assert "Reserves at 2026-12-31" in (run.folder / "report.html").read_text("utf-8")
    assert pipeline.verify("run").ok


@pytest.mark.slow
def test_what_programs_read_is_the_same_in_both_languages(monkeypatch):
    found = {}
    for spoken in ("en", "id"):
        Path(spoken).mkdir()
        with monkeypatch.context() as patch:
            patch.chdir(spoken)
            run_of(policies({}, {}), date="2026-11-30", output="old", language=spoken)
            run = run_of(policies({}), csv=True, language=spoken)
            reserves(run).select("policy_id", reserve="reserve_mean").write_csv("theirs.csv")
            outcomes = [
                cadangan(*command.split(), "--output", command.split()[0], "--json")
                for command in ("close old run", "compare run theirs.csv", "stress run")
            ]
            policy = pipeline.explain("run", "A1")
            found[spoken] = (
                [json.loads(outcome.out) | {"fingerprint": ""} for outcome in outcomes],
                {n: c for n, c in contents(".").items() if n.endswith((".csv", ".parquet"))},
                [*policy.contract, *policy.basis, *policy.steps.columns, *policy.answer.columns],
                list(pipeline.verify("run").checks),
            )
    assert found["id"] == found["en"]
    assert "mean reserve" in found["id"][0][1]["hints"][0]
    assert "dengan cadangan rata-rata kita" in Path("id/compare/report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_file_may_be_replaced_in_the_other_language_but_not_by_another_command():
    run_of(policies({}))
    commands = {
        "audit.xlsx": ["audit", "run"],
        "policy.xlsx": ["explain", "run", "A1"],
        "policy.html": ["explain", "run", "A1"],
        "table.xlsx": ["commutation", "--mortality", "tmi2019", "--interest", "5%"],
    }
    for file, command in commands.items():
        for spoken in ("en", "id", "en"):
            assert cadangan(*command, "--output", file, "--language", spoken).status == 0
    for file in ("audit.xlsx", "policy.xlsx"):
        outcome = cadangan(*commands["table.xlsx"], "--output", file, "--language", "id")
        assert "bukan berkas seperti yang ditulis perintah ini" in outcome.err


@pytest.mark.parametrize(
    ("basis", "options"), [(BASIS, {"language": "fr"}), (INDONESIAN.replace("'id'", "'fr'"), {})]
)
def test_an_unknown_language_is_refused(basis, options):
    message = refusal(run_of, policies({}), basis, **options)
    assert all(word in message for word in ("language", "en", "id"))
    assert not Path("run").exists()
