"""The files of a basis: their limits, and how a run keeps them."""

from pathlib import Path, PureWindowsPath

import pytest

import pipeline
from helpers import BASIS, ROOT, basis_of, contents, policies, refusal, run_of, write
from pipeline.assumptions import built_in, document, table_loader
from pipeline.core.basis import SourceFile


def places(*files):
    stored = []
    for name, content in files:
        stored.append(SourceFile(name, table_loader.stored_as(name, content, stored), content))
    return [file.stored_as for file in stored]


def test_an_ordinary_path_is_kept():
    found = places(("t/a.csv", b"1"), ("t\\b.csv", b"2"), ("./t/a.csv", b"1"))
    assert found == ["t/a.csv", "t/b.csv", "t/a.csv"]


@pytest.mark.parametrize(
    ("first", "second"),
    [("t.csv", "T.csv"), ("t/a.csv", "T/b.csv"), ("t", "T/a.csv"), ("\u00e9.csv", "e\u0301.csv")],
)
def test_paths_that_windows_or_macos_takes_for_one_are_stored_apart(first, second):
    kept, moved = places((first, b"1"), (second, b"2"))
    assert kept == first
    assert moved.startswith("elsewhere/")


def test_one_file_under_two_spellings_is_stored_once():
    assert len(set(places(("../t.csv", b"1"), ("../T.csv", b"1")))) == 1


@pytest.mark.parametrize(
    "name", ["nul.csv", "COM1/t", "q?.csv", 'a"b', "t.", "t /a", "C:t", "Basis.toml", "x" * 200]
)
def test_a_path_that_windows_forbids_is_changed(name):
    [place] = places((name, b""))
    assert place.startswith("elsewhere/")
    assert not set(place) & set('<>:"|?*')
    assert not place.endswith((".", " "))
    assert len(place) < 100


def test_a_run_with_tables_that_differ_only_in_case_verifies():
    write("t.csv", built_in.path("tmi2011").read_bytes())
    write("T.csv", built_in.path("tmi2019").read_bytes())
    plans = {
        c: {"product": "term", "interest": 0.05, "mortality": f"{c[1]}.csv"} for c in ("At", "BT")
    }
    run = run_of(policies({"plan": "At"}, {"plan": "BT"}), basis_of(plans))
    stored = contents(run.folder)
    assert len(set(map(PureWindowsPath, stored))) == len(stored)
    assert pipeline.verify(run.folder).ok


def test_the_bytes_that_were_parsed_are_stored_though_the_files_then_change(monkeypatch):
    table = write("t.csv", built_in.path("tmi2011").read_bytes()).read_bytes()
    basis = BASIS.replace('"tmi2019"', "{ male = 't.csv', female = 't.csv' }")

    def then_spoil(module, function, name):
        original = getattr(module, function)

        def spoiling(*arguments):
            write(name, "spoilt")
            return original(*arguments)

        monkeypatch.setattr(module, function, spoiling)

    then_spoil(document, "parse_toml", "basis.toml")
    then_spoil(table_loader, "read_table", "t.csv")
    run = run_of(policies({}), basis)
    assert Path("t.csv").read_text() == Path("basis.toml").read_text() == "spoilt"
    assert contents(run.folder / "basis") == {"basis.toml": basis.encode(), "t.csv": table}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("a = " + "[" * 5000 + "]" * 5000, "line 3 has more than 20 brackets"),
        ("a = " + "{b = " * 5000 + "1" + "}" * 5000, "line 3 has more than 20 brackets"),
        ("a = " + "[']', # ]\n" * 5000, "more than 20 brackets"),
        ("a" + ".a" * 60_000 + " = 1", "line 3 has more than 20 dots"),
        ("[a" + " . 'b'" * 60_000 + "]", "line 3 has more than 20 dots"),
        ("a = " + "1" * 5000, "thousands of digits"),
    ],
    ids=lambda value: value[:12],
)
def test_toml_past_the_limits_is_refused(line, expected):
    assert expected in refusal(pipeline.load_basis, write("b.toml", f'x = """\n"""\n{line}'))


def test_the_limits_do_not_count_text_comments_or_numbers():
    text = "[.a" * 30
    rates = ", ".join(["0.05"] * 30)
    keys = document.parse_toml(
        f"a = \"\\\"{text}\" # {text}\nb = '''\n{text}'''\nc = [{rates}]", "b"
    )
    assert keys == {"a": f'"{text}', "b": text, "c": [0.05] * 30}


@pytest.mark.slow
def test_a_stored_run_keeps_the_tables_that_it_misread():
    run = ROOT / "tests" / "stored" / "misread-in-format-2"
    assert pipeline.verify(run).differences == []
    message = refusal(pipeline.load_basis, run / "basis" / "basis.toml")
    for plan in ("THOUSANDS", "NAMED", "MONTHLY", "FACTORS", "CONTRIBUTIONS", "SELECT"):
        assert f"[plans.{plan}]" in message
