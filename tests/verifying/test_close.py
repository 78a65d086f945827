"""Each file of a close is altered in turn, by someone careless and by someone who hides it."""

import hashlib
import io
import json
import shutil
import zipfile
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
from polars import col

import pipeline
from helpers import DATE, ROOT, cadangan, contents, policies, policy_file, run_of, write
from pipeline.storage.manifests import digest_without
from schemas.manifest import CloseManifest, RunManifest

BASIS = """
[exchange]
rates = { USD = 16100 }

[plans.ENDOW]
product = "endowment"
mortality = "tmi2019"
method = "gross_premium"
yield_curve = [[1, 0.05], [10, 0.06]]
currency = "USD"
reinsurance = { quota_share = 0.25 }
"""
EDITS = {
    "movement.csv": (b"Medan,interest,3,", b"Medan,interest,3,1"),
    "policy_exhibit.csv": (b"ENDOW,missing,-1", b"ENDOW,missing,-2"),
    "journal.csv": (b"Exchange difference", b"Other income"),
    "reinsurance.csv": (b"Medan,", b"Medan,1"),
    "review.csv": (b"in_force,,", b"in_force,,1"),
    "report.html": (b"<title>", b"<title>Approved: "),
    "manifest.json": (b'"closing": 16250.0', b'"closing": 16350.0'),
    "movement.parquet": None,
    "close.xlsx": None,
}
SEALED = ("report.html", "close.xlsx")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder, own = tmp_path_factory.mktemp("verify"), {"premium": 3e6, "premium_term": 20}
    rows = policies(*(own | {"branch": branch} for branch in ("Medan", "Medan", "Medan", "Bali")))
    for name, date, rate, held in (("old", "2026-11-30", 16100, 4), ("run", DATE, 16250, 3)):
        basis = write(folder / "basis.toml", BASIS.replace("16100", str(rate)))
        pipeline.value(
            policy_file(rows[:held], folder / "policies.csv"), basis, date, folder / name
        )
    return pipeline.close(folder / "old", folder / "run", folder / "close", by=["branch"])


@pytest.fixture(autouse=True)
def folders(original):
    shutil.copytree(original.folder.parent, ".", dirs_exist_ok=True)


def replace_in(path, old, new):
    assert old in Path(path).read_bytes()
    write(path, Path(path).read_bytes().replace(old, new))


def edit_detail(**more):
    rows = pl.read_parquet(path := "close/movement.parquet")
    first = col.policy_id == "A1"
    rows.with_columns(
        pl.when(first).then(col(n) + Decimal(amount)).otherwise(n).cast(rows[n].dtype)
        for n, amount in more.items()
    ).write_parquet(path)


def alter(name, folder="close"):
    path, packed = Path(folder, name), io.BytesIO()
    if name == "movement.parquet":
        edit_detail(interest="0.01")
    elif name == "close.xlsx":
        with zipfile.ZipFile(path) as source, zipfile.ZipFile(packed, "w") as target:
            for member in source.namelist():
                target.writestr(member, source.read(member).replace(b"Look at", b"Forget"))
        write(path, packed.getvalue())
    else:
        replace_in(path, *EDITS[name])


def rehash(folder="close", model=CloseManifest):
    """Bring the hashes up to date, but keep the fingerprint that was recorded at booking."""
    files = contents(folder)
    record = json.loads(files.pop("manifest.json"))
    record["outputs"] = {name: hashlib.sha256(files[name]).hexdigest() for name in sorted(files)}
    write(f"{folder}/manifest.json", model(**record).as_bytes())
    return record


def cover_up(folder="close", model=CloseManifest):
    """Recompute the fingerprint as well, and show the new one on the page."""
    record, page = rehash(folder, model), Path(folder, "report.html")
    record["sealed"] = {"report.html": digest_without(page.read_bytes(), record["fingerprint"])}
    fingerprint = model(**record).own_fingerprint()
    replace_in(page, record["fingerprint"].encode(), fingerprint.encode())
    write(f"{folder}/manifest.json", model(**record | {"fingerprint": fingerprint}).as_bytes())
    rehash(folder, model)


def test_a_close_as_it_was_written_passes_and_says_what_is_not_checked(original):
    assert set(contents("close")) == set(EDITS)
    outcome = cadangan("verify", "close")
    assert (outcome.status, outcome.out.count("ok  ")) == (0, 6)
    assert original.fingerprint in outcome.out
    assert "not checked: close.xlsx" in outcome.out


@pytest.mark.parametrize("name", EDITS)
def test_an_altered_file_is_named_and_new_hashes_do_not_hide_it(name):
    alter(name)
    assert f"{name} does not match" in " ".join(pipeline.verify("close").differences)
    rehash()
    assert "fingerprint" in " ".join(pipeline.verify("close").differences)


@pytest.mark.parametrize("name", sorted(set(EDITS) - set(SEALED)))
def test_altered_figures_are_caught_even_under_a_new_fingerprint(name):
    alter(name)
    cover_up()
    hashes, *others = pipeline.verify("close").checks.values()
    assert (hashes, any(others)) == ([], True)


@pytest.mark.parametrize("name", EDITS)
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b'\xff,"x')])
def test_a_missing_or_ruined_file_gives_a_message(name, damage):
    damage(Path("close", name))
    outcome = cadangan("verify", "close")
    assert outcome.status == 1
    assert name in outcome.out + outcome.err


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"interest": "5", "premiums": "-5"}, "but the policies give"),
        ({"interest": "-5", "rounding": "5"}, "policy A1: the lines do not lead"),
    ],
)
def test_an_amount_moved_between_lines(more, words):
    edit_detail(**more)
    cover_up()
    assert words in " ".join(pipeline.verify("close").differences)


def test_a_vanished_policy_that_is_struck_from_the_review():
    points = pl.read_csv("close/review.csv", infer_schema=False)
    points.filter(point="largest_movement").write_csv("close/review.csv")
    cover_up()
    [difference] = pipeline.verify("close").differences
    assert difference.startswith("review.csv lacks policy A4")


def test_an_exchange_difference_that_journal_and_manifest_agree_on_but_the_rates_do_not(original):
    change = json.loads(contents("close")["manifest.json"])["booking"]["rates"]["USD"]
    stated = Decimal(change["reserve_change"])
    entries = original.journal.filter(account="Exchange difference")
    largest = entries["debit_converted"].max()
    for name, amount in (("manifest.json", stated), ("journal.csv", largest)):
        replace_in(f"close/{name}", str(amount).encode(), str(amount + 1_000).encode())
    cover_up()
    [difference] = pipeline.verify("close").differences
    assert "the balances and the exchange rates give" in difference


@pytest.mark.parametrize("version", [pipeline.__version__, "99.0"])
def test_a_run_s_forged_page_fails_under_any_version(version, monkeypatch):
    monkeypatch.setattr("pipeline.verifying.run.__version__", version)
    assert pipeline.verify("run").ok
    alter("report.html", "run")
    rehash("run", RunManifest)
    assert "report.html is not the one that the fingerprint covers." in (
        pipeline.verify("run").differences
    )


@pytest.mark.parametrize(("folder", "model"), [("close", CloseManifest), ("opening", RunManifest)])
def test_a_page_of_format_1_has_its_totals_checked_and_the_rest_declared_unchecked(folder, model):
    shutil.copytree(ROOT / "tests/stored/format-1" / folder, "stored")
    outcome = cadangan("verify", "stored")
    assert outcome.status == 0
    assert "not checked: report.html" in outcome.out
    totals = pl.read_csv(ROOT / "tests/stored/format-1/opening/summary.csv").filter(plan="TOTAL")
    replace_in("stored/report.html", f"{totals['reserve_booked'][0]:,.2f}".encode(), b"1.00")
    rehash("stored", model)
    assert "report.html does not show" in pipeline.verify("stored").differences[0]


@pytest.mark.slow
@pytest.mark.parametrize("column", ["@cabang", "=1+1", "'-x", "a;+b"])
def test_a_close_by_a_column_whose_name_looks_like_a_formula_verifies(column):
    rows = policies({column: "Medan"}, {column: "@Bali"})
    for name, date in (("opening", "2026-11-30"), ("closing", DATE)):
        run_of(rows, date=date, output=name, by=[column])
    pipeline.close("opening", "closing", "by", by=[column])
    assert pipeline.verify("by").differences == []
    assert pipeline.verify("closing").differences == []
    assert pipeline.audit("closing", "audit.xlsx").height == 2
