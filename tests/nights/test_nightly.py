"""The controls, the log and the morning page. Each night has 100 like policies unless it says."""

import datetime as dt
import json
import re
import shutil
import time
from decimal import Decimal
from pathlib import Path

import pytest

import pipeline
from helpers import POLICY, cadangan, contents, policy_file, process, read_csv, refusal, write

BASIS = """
[defaults]
product = "endowment"
mortality = "tmi2019"
interest = 0.05

[plans]
ENDOW = { business_line = "Savings" }
TINY = { business_line = "Tiny" }
DOLLAR = { business_line = "Dollars", currency = "USD" }
CLAIM = { method = "supplied", reserve_kind = "claims", business_line = "Savings" }

[inputs]
main = { files = "main*" }
side = { files = "side*", optional = true }
claims = { files = "claims*", optional = true }
"""
COLUMNS = "date started seconds result policies sum_assured reserve_booked fingerprint reason"


def book(count=100, prefix="A", **changes):
    return [POLICY | {"policy_id": f"{prefix}{n}"} | changes for n in range(count)]


def arguments(day, main=None, keys="", **others):
    """The files differ from day to day in a column of the user's, unless a row sets it."""
    files = {"main": book() if main is None else main, **others}
    paths = [policy_file([{"day": day} | r for r in own], f"{n}.csv") for n, own in files.items()]
    return paths, write("basis.toml", BASIS + keys), dt.date(2026, 12, day), "out"


def night(day, main=None, keys="", options=None, **others):
    return pipeline.nightly(*arguments(day, main, keys, **others), **options or {})


def command(day, *flags, **files):
    paths, basis, date, output = arguments(day, **files)
    return "nightly", *paths, "--basis", basis, "--date", date, "--output", output, *flags


def log():
    return read_csv("out/nights.csv")


def page():
    return Path("out/index.html").read_text(encoding="utf-8")


def test_a_cut_off_extract_is_held_and_is_not_compared_with_later():
    first, cut = cadangan(*command(1)), cadangan(*command(2, main=book(33)))
    assert (first.status, cut.status, cut.err) == (0, 4, "")
    assert re.fullmatch(r"[-\d]{10} [:\d]{8} 2026-12-02 HELD: 33 policies, IDR .*\n", cut.out)
    assert "of the company went from 100 to 33, which is -67.0% against a limit of 5%" in cut.out
    assert page().index("Held") < page().index("from 100 to 33") < page().index("Savings")
    assert night(3).compared_with == dt.date(2026, 12, 1)
    assert [row["result"] for row in log()] == ["passed", "held", "passed"]
    assert list(log()[0]) == COLUMNS.split()
    assert (log()[1]["policies"], log()[1]["sum_assured"]) == ("33", "3300000000.00")
    assert (
        log()[1]["reserve_booked"] == read_csv("out/2026-12-02/summary.csv")[-1]["reserve_booked"]
    )
    assert all(f'href="2026-12-0{day}/report.html"' in page() for day in (1, 2, 3))
    assert pipeline.verify("out").ok
    close = pipeline.close("out/2026-12-01", "out/2026-12-02", "close")
    assert any("2026-12-02 was HELD" in text for text in close.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("main", "result", "reason"),
    [
        (book(105), "held", "The reserve of the company"),  # with a day's interest
        (book(96), "passed", ""),
        (book() + book(prefix="B"), "held", "from 100 to 200"),
        (book() * 2, "incomplete", "rejected"),
        (book(sum_assured=100_000), "held", "The sum assured of the company"),
        (book(issue_date="2015-03-15"), "held", "The reserve of the line Savings"),
    ],
    ids=["grown", "within", "doubled", "repeated", "in thousands", "redated"],
)
def test_what_changes_too_much_never_passes(main, result, reason):
    night(1)
    second = night(2, main)
    assert (second.result, log()[-1]["result"]) == (result, result)
    assert reason in log()[-1]["reason"]


@pytest.mark.slow
def test_the_basis_sets_the_limits_and_a_real_change_is_accepted():
    night(1)
    wide = "[controls]\npolicies = 0.2\nsum_assured = 0.2\nreserve = 0.2"
    assert night(2, book(80), wide).result == "passed"
    assert night(3, book(40)).result == "held"
    assert cadangan(*command(3, "--accept", main=book(40))).status == 0
    assert night(3, book(40)).result == "accepted"
    assert night(4, book(40), options={"accept": True}).result == "passed"
    assert [row["result"] for row in log()][2:] == ["held", "accepted", "accepted", "passed"]
    assert "from 80 to 40" in log()[3]["reason"]
    assert not list(Path("out").glob("*set-aside*"))


@pytest.mark.slow
def test_a_corrected_extract_needs_no_option_and_the_held_run_is_kept():
    night(1)
    held = night(2, book(33))
    before = contents(held.run.folder)
    assert night(2).result == "passed"
    [aside] = Path("out").glob("2026-12-02-set-aside-*")
    assert contents(aside) == before
    assert f'href="{aside.name}/report.html"' in page()
    assert "Add --overwrite" in night(2, book(99)).reasons[0]
    assert pipeline.verify("out").ok


@pytest.mark.slow
def test_only_the_very_first_run_is_compared_with_none():
    assert "compared with none" in cadangan(*command(9)).out
    assert night(2, book(33)).result == "held"
    good = contents("out/2026-12-09")
    assert night(9, book(33), options={"overwrite": True}).result == "held"
    assert contents(next(Path("out").glob("2026-12-09-set-aside-*"))) == good
    assert night(10).result == "passed"
    assert night(11, book(33), options={"accept": True}).ok
    assert night(9).result == "passed"


def test_a_run_stays_in_its_place_if_the_one_to_replace_it_fails():
    good = contents(night(1).run.folder)
    assert night(1, [{"policy_id": "A"}], options={"overwrite": True}).result == "failed"
    assert contents("out/2026-12-01") == good


@pytest.mark.slow
def test_a_small_input_is_held_to_the_limits_and_a_small_line_only_to_being_there():
    def side(count):
        return book(count, "S", plan="TINY", sum_assured=1_000_000)

    night(1, side=side(4))
    reasons = " ".join(night(2, side=side(2)).reasons)
    assert "of the input side went from 4 to 2" in reasons
    assert "Tiny" not in reasons
    assert "company" not in reasons
    assert night(3).reasons == [
        "There is nothing left of the input side.",
        "There is nothing left of the line Tiny.",
    ]


@pytest.mark.slow
def test_claims_count_only_in_the_company_total():
    def claims(amount):
        return [{"policy_id": "K1", "plan": "CLAIM", "supplied_reserve": amount}]

    night(1, claims=claims(1_000_000))
    assert night(2, claims=claims(9_000_000)).result == "passed"
    [reason] = night(3, claims=claims(900_000_000)).reasons
    assert reason.startswith("The reserve of the company")


def test_a_mistyped_exchange_rate_is_held_however_small_its_book():
    def at(day, rate):
        main = book() + book(1, "D", plan="DOLLAR", sum_assured=100)
        return night(day, main, f"[exchange]\nrates = {{ USD = {rate} }}")

    assert [at(1, rate).result for rate in (16.48, 164800)] == ["failed", "held"]
    good = at(2, 16480)
    assert (good.result, good.sum_assured) == ("passed", 100 * 100_000_000 + 100 * 16480)
    assert good.reserve_booked == good.run.statement["booked_converted"][-1]
    [reason] = at(3, 18460).reasons
    assert reason.startswith("The rate of USD went from 16,480 to 18,460, which is +12.0%")


@pytest.mark.slow
def test_currencies_without_rates_are_never_added_up():
    night(1, book() + book(10, "D", plan="DOLLAR", sum_assured=100))
    second = night(2, book() + book(9, "D", plan="DOLLAR", sum_assured=100))
    assert "of the company in USD went from 10 to 9" in second.reasons[0]
    assert [log()[1][name] for name in COLUMNS.split()[4:7]] == ["109", "", ""]


@pytest.mark.slow
def test_one_stale_system_is_held_after_the_days_allowed():
    claims = [{"day": 0, "policy_id": "K1", "plan": "CLAIM", "supplied_reserve": 5}]
    for day in (1, 3, 5):
        assert night(day, side=book(9, "S", day=0), claims=claims).result == "passed"
    [reason] = night(6, side=book(9, "S", day=0), claims=claims).reasons
    assert reason == "These files are unchanged since 2026-12-01, so they may be stale: side.csv."
    assert night(7, side=book(9, "S"), claims=claims).result == "passed"


@pytest.mark.slow
def test_a_total_row_that_is_wanted_must_be_there_and_agree():
    def ending(total):
        return [*book(), {"day": None, "policy_id": "Total", "sum_assured": total}]

    wanted = "[controls]\ntotal_row = ['main']"
    assert "main.csv does not end with a total row" in night(1, keys=wanted).reasons[0]
    assert "DIFFERS" in night(2, ending(3 * 10**10)).reasons[0]
    assert night(3, ending(10**10), wanted, {"strict": True}).result == "passed"


def test_one_absent_file_of_an_input_holds_even_a_first_night():
    paths, basis, date, output = arguments(1)
    write(basis, BASIS.replace('"main*"', '["main*", "branch*"]'))
    first = pipeline.nightly(paths, basis, date, output)
    assert (first.result, first.reasons[0][:23]) == ("held", "No file matches branch*")


def test_a_failure_is_logged_and_shown_first():
    night(1)
    for name, basis in (("absent.csv", "basis.toml"), ("main.csv", "absent.toml")):
        outcome = cadangan("nightly", name, "--basis", basis, "--output", "out")
        assert (outcome.status, outcome.out.count("\n")) == (1, 1)
        assert (log()[-1]["result"], log()[-1]["fingerprint"]) == ("failed", "")
        assert all("absent." in text for text in (outcome.out, log()[-1]["reason"], page()))
    assert cadangan("nightly", "--basis", "basis.toml", "--output", "out").status == 1
    assert len(log()) == 4


@pytest.mark.slow
def test_only_new_warnings_are_on_the_page():
    def rated(count):
        return book(count, mortality_rating=0.99) + book(100 - count, "B", mortality_rating=1)

    assert night(1).new_warnings == []
    assert "Ratings below 1" in night(2, rated(1)).new_warnings[0]
    assert "Ratings below 1" in page()
    outcome = json.loads(cadangan(*command(3, "--json", main=rated(2))).out)
    assert (outcome["result"], outcome["new_warnings"]) == ("passed", [])
    assert len(outcome["warnings"]) == 1
    assert "Ratings below 1" not in page()


def test_nothing_passes_unchecked_when_the_earlier_run_is_gone():
    shutil.rmtree(night(1).run.folder)
    assert "The run of 2026-12-01 is gone" in night(2, book(33)).reasons[0]


@pytest.mark.slow
def test_a_log_that_another_program_holds_loses_no_row(monkeypatch):
    night(1)
    real = Path.replace

    def refusing(source, target):
        if Path(target).name == "nights.csv":
            raise OSError(0, "in use")
        return real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refusing)
        assert "open in Excel" in night(2).new_warnings[0]
    assert len(log()) == 1
    assert night(3).compared_with == dt.date(2026, 12, 2)
    assert len(log()) == 3


def test_what_it_did_not_write_is_never_replaced():
    night(1)
    saved = write("out/nights.csv", Path("out/nights.csv").read_text().replace(",", ";"))
    before = saved.read_bytes()
    assert "Excel saved it" in refusal(night, 2)
    assert saved.read_bytes() == before
    assert "Excel saved it" in page()
    write("out/index.html", "my own page")
    assert "never replaced" in refusal(night, 2)


def test_an_altered_log_is_found():
    night(1)
    write("out/nights.csv", Path("out/nights.csv").read_text().replace(",100,", ",101,"))
    assert pipeline.verify("out").differences == [
        "2026-12-01: nights.csv gives policies as 101, but the run has 100."
    ]


@pytest.mark.slow
def test_a_long_log_opens_no_more_runs_than_a_short_one(monkeypatch):
    night(1)
    header, row = Path("out/nights.csv").read_text().splitlines()
    days = (dt.date(2026, 12, 1) - dt.timedelta(n) for n in range(1095, -1, -1))
    write("out/nights.csv", "\n".join([header, *(f"{day}{row[10:]}" for day in days), ""]))
    opened, real = [], pipeline.runs.stored.read_manifest
    monkeypatch.setattr("pipeline.runs.stored.read_manifest", lambda f: opened.append(f) or real(f))
    assert night(2).result == "passed"
    assert [folder.name for folder in opened] == ["2026-12-02", "2026-12-01"]
    assert len(log()) == 1097
    assert Decimal(log()[0]["reserve_booked"]) == Decimal(row.split(",")[6])


def test_the_page_and_the_line_are_in_indonesian_but_the_log_is_not():
    night(1)
    outcome = cadangan(*command(2, "--language", "id", main=book(33)))
    assert "DITAHAN: 33 polis" in outcome.out
    assert all("dari 100 menjadi 33" in text for text in (outcome.out, page()))
    assert "from 100 to 33" in log()[1]["reason"]


@pytest.mark.slow
def test_jobs_at_once_are_each_logged():
    *start, _, flag, output = command(1)
    jobs = [process(*start, f"2026-12-0{day}", flag, output) for day in (1, 2, 2)]
    assert [job.communicate()[1] for job in jobs] == [""] * 3
    assert sorted((row["date"][-1], row["result"]) for row in log()) == [
        (day, "passed") for day in "122"
    ]
    assert page().endswith("</html>")


@pytest.mark.slow
def test_a_killed_job_is_logged_as_failed_and_leaves_nothing_in_the_way():
    night(1)
    job = process(*command(2))
    while "has not ended" not in page() and job.poll() is None:
        time.sleep(0.01)
    job.kill()
    job.communicate()
    assert [row["result"] for row in log()] == ["passed", "failed"]
    assert night(2).result == "passed"
    assert len(log()) == 3
