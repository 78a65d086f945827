"""People read each warning once, with its plans and its code, unless they have accepted it."""

import json
from pathlib import Path

import openpyxl

import pipeline
from helpers import BASIS, DATE, cadangan, policies, policy_file, refusal, run_of, write
from pipeline.display.warnings import code_of, merged
from pipeline.language import in_locale
from pipeline.messages import warning

HIGH_INTEREST = BASIS.replace("0.05", "0.3")
ACCEPTING = HIGH_INTEREST + '[warnings]\naccept = ["high_interest"]\n'
ONCE = (
    "Plan TERM has interest of 30%. Check that this is meant. "
    "The same holds for the plans ENDOW, WHOLE."
)
VALUE = ("value", "policies.csv", "--basis=basis.toml", f"--date={DATE}", "--output=run", "--xlsx")


def high(plan, rate=0.3):
    return warning("high_interest", plan=plan, rate=rate)


def summary_texts():
    return [row[0] for row in openpyxl.load_workbook("run/reserves.xlsx").worksheets[0].values]


def test_only_warnings_that_differ_in_nothing_but_their_plan_are_merged():
    shown = merged([high("A"), "Old.", high("B", 0.4), high("{C}"), high("A"), "Old."])
    assert [(own.text, own.code) for own in shown] == [
        (f"{high('A')} The same holds for plan {{C}}.", "high_interest"),
        ("Old.", ""),
        (high("B", 0.4), "high_interest"),
        ("Old.", ""),
    ]


def test_a_wrapper_is_seen_through():
    def of(date, inner):
        return warning("of_the_opening_run", date=date, warning=inner)

    lines = [of("1", high("A")), of("1", high("B")), of("2", high("C")), of("1", "Old.")]
    shown = merged(lines, ["high_interest", "of_the_opening_run"])
    assert [own.accepted for own in shown] == [True, True, False]
    assert [code_of(line) for line in lines[2:]] == ["high_interest", ""]
    with in_locale("id"):
        assert shown[0].text.startswith("Valuasi awal, 1: Produk A memakai bunga 30%.")
        assert shown[0].text.endswith("berlaku untuk produk B.")


def test_each_plan_keeps_its_own_negative_margin():
    margins = {"A": "-1.00", "B": "-2000.50"}
    [own] = merged(
        warning("negative_margin", plan=plan, currency="IDR", margin=margin)
        for plan, margin in margins.items()
    )
    assert own.text.endswith("plan B (IDR -2,000.50).")
    with in_locale("id"):
        assert own.text.endswith("produk B (IDR -2.000,50).")


def test_people_read_a_warning_once_and_programs_get_it_for_each_plan():
    policy_file(policies({}))
    write("basis.toml", HIGH_INTEREST)
    outcome = cadangan(*VALUE, "--json")
    assert outcome.err == f"Warning: {ONCE} [high_interest]\n"
    assert len(json.loads(outcome.out)["warnings"]) == 3
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert page.count("has interest of") == 1
    assert f'{ONCE} <code class="code">high_interest</code>' in page
    assert f"{ONCE} [high_interest]" in summary_texts()
    assert "accepted" not in json.loads(Path("run/manifest.json").read_text())


def test_an_accepted_warning_is_recorded_and_folded_and_passes_strict():
    policy_file(policies({}))
    write("basis.toml", ACCEPTING)
    outcome = cadangan(*VALUE, "--strict")
    assert (outcome.status, outcome.err) == (0, "1 warning is accepted in the basis.\n")
    manifest = json.loads(Path("run/manifest.json").read_text())
    assert (len(manifest["warnings"]), manifest["accepted"]) == (3, ["high_interest"])
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert f"accepted in the basis.</summary><ul><li>{ONCE}" in page
    assert 'class="attention' not in page
    assert f"Accepted: {ONCE} [high_interest]" in summary_texts()
    assert pipeline.verify("run").differences == []


def test_strict_names_only_what_is_not_accepted_and_says_how_to_accept_it():
    message = refusal(run_of, policies({"rating": 0.5}), ACCEPTING, strict=True)
    assert "interest" not in message
    assert message.endswith('[warnings] accept = ["rating_below_1"].')


def test_a_total_row_that_agrees_is_a_passed_check():
    write("policies.csv", policy_file(policies({})).read_text() + "Total,,,,,100000000,\n")
    write("basis.toml", BASIS)
    outcome = cadangan(*VALUE, "--strict")
    agreed = "Its sum assured agrees with the 100,000,000.00 read."
    assert (outcome.status, outcome.err) == (0, "")
    assert agreed in outcome.out
    assert agreed in Path("run/report.html").read_text(encoding="utf-8")
