"""Folders that a release wrote must open whole in every later one. Never write these anew."""

import shutil
from pathlib import Path

import pytest

import pipeline
from helpers import ROOT, contents, refusal, write

STORED = ROOT / "tests" / "stored"


@pytest.fixture(params=sorted(folder.name for folder in STORED.glob("format-*")), autouse=True)
def stored(request):
    shutil.copytree(STORED / request.param, ".", dirs_exist_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize("run", ["opening", "closing"])
def test_a_stored_run_is_verified_explained_and_audited(run):
    assert pipeline.verify(run).differences == []
    assert pipeline.explain(run, "007").result["plan"] == "SCHOOL"
    assert pipeline.audit(run, "audit.xlsx")["largest_difference"].max() == 0


def test_a_stored_close_is_verified():
    assert pipeline.verify("close").differences == []


@pytest.mark.parametrize("name", ["compare", "stress"])
@pytest.mark.slow
def test_a_stored_comparison_or_stress_test_is_verified_and_comes_out_the_same(name):
    if not Path(name).exists():
        pytest.skip("format 1 had neither command")
    assert pipeline.verify(name).differences == []
    before = contents(name)
    if name == "compare":
        pipeline.compare("closing", "opening", name)
    else:
        pipeline.stress("opening", name)
    table = {"compare": "differences.csv", "stress": "stress.csv"}[name]
    assert contents(name)[table] == before[table]


@pytest.mark.slow
def test_a_stored_run_is_stressed_and_compared():
    assert pipeline.stress("opening", "stress").complete
    assert pipeline.compare("opening", "opening", "comparison").agrees


@pytest.mark.slow
def test_a_stored_close_is_recognised_and_comes_out_the_same():
    before = contents("close")
    pipeline.close("opening", "closing", "close", allow_rejects=True)
    for name in ("movement.csv", "policy_exhibit.csv", "journal.csv"):
        assert contents("close")[name] == before[name]


@pytest.mark.slow
def test_a_stored_close_makes_a_year_to_date():
    assert pipeline.verify(pipeline.ytd("close", "new-ytd").folder).differences == []


def test_a_stored_profit_or_log_is_verified():
    if not Path("ytd").exists():
        pytest.skip("these came with format 7")
    for name in ("with-ledger", "ytd", "nights"):
        assert pipeline.verify(name).differences == []


def test_a_stored_basis_serves_a_new_run():
    for run in ("opening", "closing"):
        assert pipeline.load_basis(next(Path(run, "basis").glob("basis.*"))).cohorts


def test_a_later_format_is_refused_and_not_misread():
    manifest = contents("closing")["manifest.json"]
    write("closing/manifest.json", manifest.replace(b'"format_version": ', b'"format_version": 9'))
    assert "from a later Cadangan" in refusal(pipeline.verify, "closing")
