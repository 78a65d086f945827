"""Each file of a run is altered in turn, by someone careless and by someone who hides it."""

import hashlib
import json
import shutil
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
from polars import col

import pipeline
from helpers import BASIS, DATE, INPUT, cadangan, contents, policies, policy_file, run_of, write
from pipeline.storage.manifests import digest_without
from schemas.columns import AMOUNTS
from schemas.manifest import RunManifest
from schemas.vocabulary import MONEY

FILES = {
    "reserves.parquet": None,
    "reserves.csv": (b"A2,TERM", b"A9,TERM"),
    "summary.csv": (b"TOTAL,,3,3", b"TOTAL,,3,4"),
    "rejected.csv": (b"policies.csv,5,", b"policies.csv,6,A5,term,0,gone\npolicies.csv,5,"),
    "report.html": (b"3 valued", b"4 valued"),
    "basis/basis.toml": (b"0.05", b"0.04"),
    "basis/built-in/tmi2019.csv": (b"\n45,0.003", b"\n45,0.004"),
    "manifest.json": (b'"valued": 3', b'"valued": 4'),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verify")
    rows = policies({}, {"plan": "TERM"}, {"plan": "WHOLE", "premium_frequency": 12}, {"term": 0})
    files = policy_file(rows, folder / "policies.csv"), write(folder / "basis.toml", BASIS)
    return pipeline.value(*files, DATE, folder / "run", csv=True, by=["sex"])


@pytest.fixture(autouse=True)
def run(original):
    shutil.copytree(original.folder, "run")


def edit_reserves(change):
    change(pl.read_parquet("run/reserves.parquet")).write_parquet("run/reserves.parquet")


def more(name, amount="0.01"):
    return lambda rows: rows.with_columns(
        pl.when(col.policy_id == "A2")
        .then(col(name).fill_null(0) + Decimal(amount))
        .otherwise(name)
        .cast(rows[name].dtype)
    )


def alter(name):
    if name == "reserves.parquet":
        return edit_reserves(more("reserve_booked"))
    content = Path("run", name).read_bytes()
    assert FILES[name][0] in content
    return write(Path("run", name), content.replace(*FILES[name]))


def cover_up():
    """Recompute every hash and the fingerprint, and show the new ones on the page."""
    record = json.loads(Path("run/manifest.json").read_text())
    page = Path("run/report.html").read_text(encoding="utf-8")
    for name, content in contents("run").items():
        if name not in ("manifest.json", "report.html"):
            page = page.replace(record["outputs"][name], new := hashlib.sha256(content).hexdigest())
            record["outputs"][name] = new
    for file in (record["basis"], *record["tables"]):
        file["sha256"] = record["outputs"][file["stored_as"]]
    record["sealed"]["report.html"] = digest_without(page.encode(), record["fingerprint"])
    fingerprint = RunManifest.model_validate(record).own_fingerprint()
    page = write("run/report.html", page.replace(record["fingerprint"], fingerprint))
    record["outputs"]["report.html"] = hashlib.sha256(page.read_bytes()).hexdigest()
    write("run/manifest.json", RunManifest(**record | {"fingerprint": fingerprint}).as_bytes())


def test_a_run_as_it_was_written_passes_every_check(original):
    assert set(contents("run")) == set(FILES)
    cover_up()
    assert contents("run") == contents(original.folder)
    outcome = cadangan("verify", "run")
    assert (outcome.status, outcome.out.count("ok  ")) == (0, 5)
    assert original.fingerprint in outcome.out
    assert "INCOMPLETE" in outcome.out


@pytest.mark.parametrize("name", FILES)
def test_an_altered_file_is_named(name):
    alter(name)
    outcome = cadangan("verify", "run")
    assert outcome.status == 1
    assert f"{name} does not match" in outcome.out


@pytest.mark.parametrize("name", FILES)
def test_an_altered_file_is_caught_though_the_hashes_were_recomputed(name):
    alter(name)
    cover_up()
    hashes, *others = pipeline.verify("run").checks.values()
    assert (hashes, any(others)) == ([], True)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b'\xff,"x')])
def test_a_missing_or_ruined_file_gives_a_message(name, damage):
    damage(Path("run", name))
    outcome = cadangan("verify", "run")
    assert outcome.status == 1
    assert name in outcome.out + outcome.err


@pytest.mark.parametrize("name", AMOUNTS)
def test_one_cent_in_any_amount_is_named_with_its_policy(name):
    edit_reserves(more(name))
    cover_up()
    assert f"reserves.parquet, policy A2: {name} is" in pipeline.verify("run").differences[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows.head(2), "rows valued"),
        (lambda rows: rows.clear(), "rows valued"),
        (lambda rows: rows[[0, 1, 2, 2]], "appears more than once"),
        (lambda rows: rows.with_columns(col.issue_age + 1), "but should be"),
        (more("reserve_year_end", "1.00"), "Fackler's identity differ"),
        (lambda rows: rows.with_columns(col.reserve_booked.cast(pl.Float64)), "is not Decimal"),
        (lambda rows: rows.drop("reserve_mean"), "cannot be read as it was written"),
    ],
)
def test_other_changes_to_the_detail(change, words):
    edit_reserves(change)
    cover_up()
    assert words in " ".join(pipeline.verify("run").differences)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "route"),
    [
        ("ULR", "the non-unit reserve and its forward route differ by 1.0"),
        ("ULS", "the unearned charge and its second route differ by"),
        ("PENSIUN", "differ by 1.0"),
        ("DWB", "differ by 1.0"),
    ],
)
def test_the_second_route_of_each_liability_finds_a_wrong_reserve(plan, route):
    book = INPUT / "balance_sheet"
    rows = pl.read_csv(book / f"policies-{DATE}.csv", infer_schema=False)
    run_of(rows.filter(KD_PRODUK=plan, STATUS_POLIS="Aktif").head(1), book / "basis.toml")
    more_reserve = (col.reserve_interpolated + 1).cast(MONEY)
    edit_reserves(lambda stored: stored.with_columns(more_reserve))
    cover_up()
    assert route in " ".join(pipeline.verify("run").differences)


def test_a_file_that_was_added_is_named():
    write("run/basis/extra.csv", "age,qx")
    assert pipeline.verify("run").differences == ["basis/extra.csv is not in the manifest."]


@pytest.mark.parametrize("language", ["en", "id"])
def test_a_later_release_finds_the_total_on_a_page_in_either_language(language, monkeypatch):
    run = run_of(policies({}, {}), language=language)
    monkeypatch.setattr("pipeline.verifying.run.__version__", "99.0")
    assert pipeline.verify(run.folder).differences == []
