"""A warning is a code with its values, and is worded for whoever reads it."""

import ast
import json
import pickle
import re
from pathlib import Path

import catalogue
import pipeline
from helpers import BASIS, DATE, cadangan, policies, policy_file, run_of, write
from pipeline.language import in_locale
from pipeline.messages import fragment, sentences, warning, with_record, worded

HIGH_INTEREST = BASIS.replace("0.05", "0.3")


def test_the_source_uses_every_code_and_no_other():
    texts, codes = set(), set()
    for path in catalogue.SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Constant(str(text)):
                    texts.add(text)
                case ast.Call(
                    ast.Name("warning") | ast.Attribute(attr="warn"), [ast.Constant(code), *_]
                ):
                    codes.add(code)
    assert codes <= set(sentences()) <= texts


def test_a_count_chooses_the_singular_or_the_plural():
    one, many = (warning("run_incomplete", run="a", count=count) for count in (1, 1200))
    assert "rejected 1 row," in one
    assert "rejected 1,200 rows," in many
    with in_locale("id"):
        assert "menolak 1.200 baris" in worded(many)


def test_a_warning_is_worded_with_its_fragments_and_survives_a_journey_to_spark():
    cell = fragment("'{text}' in row {row:d}", text="{1,5}", row=1200)
    sent = warning("three_decimals", file="a.csv", column="premium", cell=cell)
    assert sent.startswith("a.csv, premium: '{1,5}' in row 1200 was read")
    with in_locale("id"):
        assert "'{1,5}' pada baris 1200 dibaca" in worded(pickle.loads(pickle.dumps(sent)))


def test_a_warning_of_another_release_stays_in_its_english():
    records = [None, {"code": "retired", "values": {}}, {"code": "high_interest", "values": {}}]
    records += [{"text": "{a.__class__}", "values": {"a": 1}}, ["no", "record"]]
    with in_locale("id"):
        assert {worded(with_record("As it was.", record)) for record in records} == {"As it was."}


def test_an_english_run_s_warnings_are_indonesian_in_its_close_but_not_in_any_file_of_data():
    for folder, day in (("opening", "2026-11-30"), ("closing", DATE)):
        run = run_of(policies({}), HIGH_INTEREST, day, folder)
    assert run.warnings[0] == "Plan TERM has interest of 30%. Check that this is meant."
    record = json.loads(Path("closing/manifest.json").read_text())["warning_records"][0]
    assert record == {"code": "high_interest", "values": {"plan": "TERM", "rate": 0.3}}
    outcome = cadangan("close", "opening", "closing", "--output=close", "--language=id", "--json")
    indonesian = "Kedua valuasi: Produk TERM memakai bunga 30%."
    assert f"Peringatan: {indonesian}" in outcome.err
    assert indonesian in Path("close/report.html").read_text(encoding="utf-8")
    assert f"Closing run, {DATE}: {run.warnings[0]}" in json.loads(outcome.out)["warnings"]


def test_an_indonesian_page_with_warnings_is_made_again_from_the_manifest():
    text = policy_file(policies({"Bonus": "1500.25"})).read_text() + "Total,,,,,100000000,,\n"
    run = run_of(write("policies.csv", text), HIGH_INTEREST, language="id")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert re.search("totalnya 1.500,25 dalam 1 baris.*sama dengan 100.000.000,00", page, re.DOTALL)
    assert pipeline.verify(run.folder).differences == []
