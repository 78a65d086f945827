"""The pages in a real browser. A local server notes every request that a page makes."""

import os
import re
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import polars as pl
import pytest

import pipeline
from helpers import BASIS, DATE, INPUT, close_of, policies, reserves, run_of, write

pytestmark = pytest.mark.slow

# Opens the page in a frame, unfolds it, and reports what the browser laid out and fetched.
PROBE = """<link rel="icon" href="data:,"><iframe src="{}" width="1280" height="900"></iframe>
<script>onload = () => {{
  const page = frames[0], drawn = svg => svg.getBBox().width > 100 && svg.clientHeight > 40;
  page.document.querySelectorAll("details").forEach(folded => folded.open = true);
  const cut = box => box.scrollWidth > box.clientWidth;
  document.body.textContent = [
    "charts=" + [...page.document.querySelectorAll("svg")].filter(drawn).length,
    "scripts=" + page.document.scripts.length,
    "fetched=" + page.performance.getEntriesByType("resource").length,
    "overflows=" + [...page.document.querySelectorAll("html, .wide")].some(cut),
    page.document.body.innerText].join(" ");
}}</script>"""


def chromium(*arguments):
    command = ["chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]
    command += ["--disable-background-networking", "--disable-component-update"]
    command += ["--disable-sync", f"--user-data-dir={Path('profile').resolve()}"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    return subprocess.run(
        [*command, *arguments], capture_output=True, encoding="utf-8", timeout=120
    )


def opened(page):
    """What the probe found, the console's messages, and the requests beyond the page itself."""
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

    write("probe.html", PROBE.format(page))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=Path.cwd())) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        probe = f"http://127.0.0.1:{server.server_port}/probe.html"
        done = chromium("--enable-logging=stderr", "--dump-dom", probe)
        server.shutdown()
    others = sorted(set(requests) - {"/probe.html", f"/{page}"})
    return done.stdout, re.findall(r".*CONSOLE.*", done.stderr), others


def assert_sound(page, charts, *texts):
    found, errors, requests = opened(page)
    assert f"charts={charts} scripts=0 fetched=0 overflows=false" in found
    assert (errors, requests) == ([], [])
    for text in texts:
        assert text in found


def test_the_pages_of_a_run_a_close_and_a_policy(sample_runs):
    november, december = sample_runs
    write("run.html", (december.folder / "report.html").read_bytes())
    close = pipeline.close(november.folder, december.folder, "close")
    policy = pipeline.explain(december.folder, "P0000084")
    policy.save("policy.html")
    opening, closing = (run.summary["reserve_booked"][-1] for run in sample_runs)
    assert_sound("run.html", 2, f"{closing:,}", december.fingerprint)
    assert_sound("close/report.html", 1, f"{closing - opening:,}", close.fingerprint)
    assert_sound("policy.html", 1, f"{policy.result['reserve_booked']:,}")


@pytest.mark.parametrize("language", ["en", "id"])
def test_no_table_is_cut_off_even_with_the_amounts_of_a_large_insurer(language):
    book = INPUT / "whole_book"
    for day, basis in (("2026-11-30", "basis-2026-11-30.toml"), (DATE, "basis.toml")):
        rows = pl.read_csv(book / f"policies-{day}.csv", infer_schema=False)
        rows = rows.with_columns(pl.col("UANG_PERTANGGUNGAN", "PREMI").cast(pl.Float64) * 500)
        run = pipeline.value(rows, book / basis, day, day, by=["CABANG"], language=language)
        pipeline.nightly(rows, book / basis, day, "nights", language=language)
    ledger = write("ledger.csv", f"plan,premiums\n{run.summary['plan'][0]},{10**14}\n")
    pipeline.close("2026-11-30", DATE, "close", by=["CABANG"], actuals=ledger)
    pipeline.ytd("close", "ytd")
    assert "overflows=false" in opened("nights/index.html")[0]
    pipeline.compare(DATE, "2026-11-30", "compare")
    pipeline.stress(DATE, "stress")
    largest = reserves(run).sort("reserve_booked").unique("method", keep="last")
    for policy, method in largest.select("policy_id", "method").rows():
        pipeline.explain(DATE, policy).save(f"{method}/report.html")
    for folder in (DATE, "close", "ytd", "compare", "stress", *largest["method"]):
        assert "overflows=false" in opened(f"{folder}/report.html")[0], folder


def test_a_run_of_60_plans_prints_on_a_few_pages():
    plans = {f"P{n}": f"business_line = 'L{n % 7}'\nproduct = 'endowment'" for n in range(60)}
    basis = BASIS + "".join(f"[plans.{plan}]\n{keys}\n" for plan, keys in plans.items())
    run = run_of(policies(*({"plan": plan} for plan in plans)), basis)
    chromium("--print-to-pdf=run.pdf", (run.folder / "report.html").resolve().as_uri())
    assert 2 <= len(re.findall(rb"/Type /Page\b", Path("run.pdf").read_bytes())) <= 6


def test_the_probe_sees_a_table_that_is_cut_off():
    write("wide.html", f"<div class='wide' style='overflow-x: auto'>{'9' * 400}</div>")
    assert "overflows=true" in opened("wide.html")[0]


def test_markup_in_an_id_or_a_plan_is_shown_and_not_run():
    plan, policy_id = "<img src=x>", "<script>alert(1)</script>"
    rows = policies({"plan": plan, "policy_id": policy_id}, {})
    close_of(rows, rows, BASIS.replace("plans.TERM", f'plans."{plan}"'))
    assert_sound("closing/report.html", 2, "&lt;img src=x&gt;")
    pipeline.nightly(f"{plan}.csv", "basis.toml", DATE, "nights")
    assert_sound("nights/index.html", 0, "&lt;img src=x&gt;")
    assert_sound("close/report.html", 1, "&lt;script&gt;alert(1)&lt;/script&gt;")


def test_the_probe_sees_an_error_and_a_request():
    write("bad.html", "<img src='x.png'><script>missing()</script>")
    found, errors, requests = opened("bad.html")
    assert "charts=0 scripts=1 fetched=1" in found
    assert (bool(errors), requests) == (True, ["/x.png"])
