"""Every command in Indonesian, on a book with every kind of method."""

import gettext
import re

import openpyxl
import polars as pl
import pytest

import catalogue
import pipeline
from helpers import DATE, INPUT, cadangan, reserves, write
from pipeline import language

pytestmark = pytest.mark.slow


def test_every_command_finds_all_its_words(monkeypatch):
    """Column names become labels only as they are shown, so this runs the commands."""
    missing = set()

    class Noting(gettext.NullTranslations):
        def gettext(self, text):
            missing.add(text)
            return text

    monkeypatch.setattr(language.translations("id"), "_fallback", Noting())
    book = INPUT / "balance_sheet"
    for day, basis in (("2026-11-30", "basis-2026-11-30.toml"), (DATE, "basis.toml")):
        rows = pl.read_csv(book / f"policies-{day}.csv", infer_schema=False)
        rows = rows.filter(pl.int_range(pl.len()).over("KD_PRODUK") < 4)
        options = {"by": ["CABANG", "state"], "xlsx": day == DATE, "language": "id"}
        run = pipeline.value(rows, book / basis, day, day, **options)
    commands = [
        f"close 2026-11-30 {DATE} --output close --by CABANG",
        f"compare {DATE} 2026-11-30 --output compare",
        f"stress {DATE} --output stress",
        f"audit {DATE} --output audit.xlsx --sample 0",
        f"verify {DATE}",
        "verify close",
        "commutation --mortality tmi2019 --interest 5% --language id",
    ]
    rows = reserves(run).filter(pl.col.state.is_in(["in_force", "not_a_policy"]))
    assert rows["method"].n_unique() == 5
    for policy in rows.unique("plan")["policy_id"]:
        commands += [f"explain {DATE} {policy} --full --output a.{end}" for end in ("html", "xlsx")]
    for command in commands:
        assert cadangan(*command.split()).status == (3 if "compare" in command else 0), command
    insurer = INPUT / "insurer"
    pipeline.init(insurer / "2026-12", "draft.xlsx", language="id")
    for day, basis in (("2026-11-30", "basis-2026-11-30.xlsx"), (DATE, "basis.xlsx")):
        pipeline.nightly(insurer / day[:7], insurer / basis, day, "nights", language="id")
    ledger = write("ledger.csv", "business_line,premiums\nPAYDI,1\n")
    files = "--exits", insurer / "exits.csv", "--actuals", ledger
    for command in (
        ("close", "nights/2026-11-30", f"nights/{DATE}", "--output", "profit", *files),
        ("ytd", "profit", "--output", "ytd"),
        *(("verify", folder) for folder in ("nights", "profit", "ytd")),
    ):
        assert cadangan(*command).status == 0, command
    translations = {m.string for m in catalogue.read("id")}
    assert {text for text in missing if re.search("[a-z]{4}", text)} <= translations
    assert openpyxl.load_workbook("audit.xlsx").sheetnames[:2] == ["Ringkasan", "Total"]
