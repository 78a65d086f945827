"""A comparison and a stress test are altered, by someone careless and by someone who hides it."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import pipeline
from helpers import BASIS, DATE, cadangan, contents, policies, policy_file, write
from schemas.manifest import MANIFESTS

THEIRS = "id,reserve\nA1,1000\nA2,2000\nA9,3000\n"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("derived")
    rows = policy_file(policies({}, {"plan": "TERM"}, {"term": 0}), folder / "policies.csv")
    run = pipeline.value(rows, write(folder / "basis.toml", BASIS), DATE, folder / "run").folder
    return {
        "compare": pipeline.compare(run, write(folder / "theirs.csv", THEIRS), folder / "compare"),
        "stress": pipeline.stress(run, folder / "stress", language="id"),
    }


@pytest.fixture(autouse=True)
def folders(original):
    for kind, result in original.items():
        shutil.copytree(result.folder, kind)


def hide(kind):
    """Give the manifest the hashes of the files as they now are, and a fingerprint to match."""
    record = json.loads(Path(kind, "manifest.json").read_text())
    files = contents(kind)
    record["outputs"] = {n: hashlib.sha256(files[n]).hexdigest() for n in record["outputs"]}
    record["sealed"] = {}
    record["fingerprint"] = MANIFESTS[kind](**record).own_fingerprint()
    write(f"{kind}/manifest.json", MANIFESTS[kind](**record).as_bytes())


@pytest.mark.parametrize("kind", ["compare", "stress"])
def test_the_folder_verifies_and_says_what_it_cannot_prove(kind, original):
    outcome = cadangan("verify", kind, "--json")
    result = json.loads(outcome.out)
    assert (outcome.status, result["ok"]) == (0, True)
    assert (result["kind"], result["rows_rejected"]) == (kind, 1)
    assert result["fingerprint"] == original[kind].fingerprint
    assert result["fingerprint"] in Path(kind, "report.html").read_text(encoding="utf-8")
    assert "themselves" in result["not_checked"][0]
    hide(kind)
    assert pipeline.verify(kind).differences == []


@pytest.mark.parametrize("kind", ["compare", "stress"])
def test_any_changed_or_added_file_is_named(kind):
    for name, content in contents(kind).items():
        write(f"{kind}/{name}", content + b"\n")
        assert name in pipeline.verify(kind).differences[0]
        write(f"{kind}/{name}", content)
    write(f"{kind}/more.txt", "")
    assert "restore the " in cadangan("verify", kind, "--language", "en").err


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("compare/differences.csv", ",1000.00,", ",1001.00,", "not ours less theirs"),
        ("compare/differences.csv", "amounts_differ", "within_tolerance", "is no difference"),
        ("compare/manifest.json", '"tolerance": "1.00"', '"tolerance": "1e12"', "agree within"),
        ("compare/manifest.json", '"differing": 3', '"differing": 2', "has 3 differences"),
        ("compare/report.html", ": 3.</b>", ": 2.</b>", "count of differences"),
        ("compare/report.html", ">-3,000.00<", ">-300.00<", "does not show the amount -3,000.00"),
        (
            "stress/stress.csv",
            "lapse_up,IDR,TERM,",
            "lapse_up,IDR,TERM,1",
            "not the sum of the plans",
        ),
        ("stress/stress.csv", ",0.00,INCOMPLETE", ",0.01,INCOMPLETE", "not from the base"),
        ("stress/stress.csv", "lapse_up,", "lapse_in,", "each scenario of the manifest"),
        ("stress/manifest.json", '"complete": false', '"complete": true', "is complete"),
        ("stress/report.html", ">0,00<", ">0,01<", "does not show the amount 0,00"),
    ],
)
def test_a_hidden_change_is_found(file, old, new, words):
    kind, text = file.split("/")[0], Path(file).read_text(encoding="utf-8")
    assert old in text
    write(file, text.replace(old, new))
    hide(kind)
    assert words in " ".join(pipeline.verify(kind).differences)
