import pytest

import pipeline
from helpers import BASIS, INPUT, basis_of, policies, refusal, valued, write

PLAN = '[plans.A]\nproduct = "term"\nmortality = "tmi2019"\n'
RATED = PLAN + "interest = 0.05\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (PLAN + "interest = 5", "[plans.A] interest = 5 must be below 1; for 5% write 0.05"),
        (PLAN + 'interest = "5%"', "write 0.05"),
        (PLAN + "interest = 5%", "Write a percentage as a fraction"),
        (PLAN + "interest = 0,05", "decimal point"),
        (PLAN + "interest = nan", "interest"),
        (PLAN + "interest = -0.01", "interest"),
        (PLAN + "interest = []", "interest"),
        (PLAN + "interest = [0.05, 6]", "interest[2] = 6"),
        (PLAN, "[plans.A] interest is missing"),
        (PLAN + "intrest = 0.05", "intrest is not a known key. Did you mean interest?"),
        ("[defaults]\ninterest = 7\n" + PLAN, "[defaults] interest = 7"),
        ("interest = 0.05\n" + RATED, "stands outside any plan"),
        (RATED + 'method = "zilmer"', "Did you mean zillmer?"),
        (
            RATED + 'method = "zillmer"',
            '[plans.A] method = "zillmer" needs zillmer_rate. Add it, as in zillmer_rate = 0.03',
        ),
        (RATED + 'method = "premium_sufficiency"', "needs expenses"),
        (RATED + "zillmer_rate = 0.03", "zillmer_rate has no effect"),
        (RATED + "expenses = { acqusition = 0.03 }", "Did you mean acquisition?"),
        (RATED + "mortality_factor = 120", "for 120% write 1.2"),
        (RATED + "scheduled_benefits = [{ year = 5, share = 10 }]", "for 10% write 0.1"),
        (RATED + "cohorts = [{ interest = 0.04 }]", "issued_from is missing"),
        (RATED + "cohorts = [{ issued_from = 2020-01-01, interest = 4 }]", "cohort 2020-01-01"),
        (RATED.replace("tmi2019", "tmi2109"), "Did you mean 'tmi2019'?"),
        (RATED.replace('"tmi2019"', '{ law = "de_moivre" }'), "omega is missing"),
        (RATED.replace('"tmi2019"', '{ law = "perks" }'), "de_moivre, gompertz"),
        (RATED.replace("plans.A", "plans.total"), "row of totals"),
        (RATED + RATED.replace("plans.A", "plans.a"), "only in case"),
        (RATED + '[input]\ncolumns = { sum_asured = "UP" }', "Did you mean sum_assured?"),
        (RATED + '[input]\nvalues.status = { X = "gone" }', "is not one of our values"),
        ("", "plans is missing"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "basis.toml"),
    ],
)
def test_a_bad_basis_names_the_place_and_the_likely_intent(text, expected):
    message = refusal(pipeline.load_basis, write("basis.toml", text))
    assert message.startswith("basis.toml")
    assert expected in message


def test_all_faults_are_reported_at_once():
    text = PLAN + "interest = 5\n" + RATED.replace("plans.A", "plans.B") + "flor = 1"
    assert len(refusal(pipeline.load_basis, write("basis.toml", text)).splitlines()) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_basis_saved_by_notepad(encoding):
    saved = write("notepad.toml", f"# é{BASIS}".replace("\n", "\r\n").encode(encoding))
    assert valued(policies({}), saved).reserves.equals(valued(policies({})).reserves)


def test_only_the_latest_cohort_overrides_the_plan():
    plan = {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}
    alone = {"OLD": plan, "MID": plan | {"interest": 0.03}, "NEW": plan | {"mortality": "cso1980"}}
    dates = {"OLD": "2019-12-31", "MID": "2020-01-01", "NEW": "2022-01-01"}
    expected = valued(
        policies(*({"plan": p, "issue_date": d} for p, d in dates.items())), basis_of(alone)
    )
    cohorts = """cohorts = [
        { issued_from = 2022-01-01, mortality = "cso1980" },
        { issued_from = 2020-01-01, interest = 0.03 },
    ]"""
    basis = BASIS.replace('"endowment"', f'"endowment"\n{cohorts}')
    found = valued(policies(*({"issue_date": date} for date in dates.values())), basis)
    assert found.reserves.drop("plan").equals(expected.reserves.drop("plan"))


def test_each_built_in_table_carries_its_source():
    cohorts = pipeline.load_basis(INPUT / "basis.toml").cohorts
    sources = {cohort.table.name: cohort.table.source for cohort in cohorts}
    assert "Tabel Mortalitas Indonesia IV" in sources["tmi2019"]
    assert "Society of Actuaries" in sources["cso1980"]
