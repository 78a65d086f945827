"""`init --from` gives a workbook that values as its original does."""

import shutil
from pathlib import Path

import pytest

import pipeline
from helpers import BASIS, DATE, ROOT, policies, refusal, reserves, run_of, write
from pipeline.drafting import cells
from workbook_basis import SAMPLES, assert_same_reserves, rows_of

SHARED_FILES = ROOT.parent / "shared" / "files"


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_every_case_and_sample(name):
    basis, *_ = SAMPLES[name]
    assert pipeline.init(output="basis.xlsx", basis=basis).complete
    assert_same_reserves(name, "basis.xlsx")


def test_odd_values_come_back_the_same():
    toml = """
    report = { company = "?", title = " a; b " }
    exchange = {}

    [input]
    columns = { policy_id = ["A;B", "C"], term = '"x"' }
    fill = { plan = "007", issue_date = 2020-01-31, term = 5 }
    values.mortality_rating = { "" = 1, " B" = 1.5 }

    [defaults]
    mortality = { law = "makeham", A = 0.00022, B = 2.7e-6, c = 1.124 }
    method = "gross_premium"
    yield_curve = [[0.08333333333333333, 0.05], [10, 0.06]]
    expenses = { per_policy = 10000, per_claim = 1000.125 }

    [[defaults.cohorts]]
    issued_from = 2020-01-01
    lapse = { file = "rates.csv", column = "A", per = 100 }

    [plans.007]
    product = "term"
    cover = [1.125]
    expenses = { per_policy = 1.1250 }

    [plans."=B"]
    product = "endowment"
    business_line = "Lapse[A]"
    bonus = {}
    cohorts = []
    """
    write("rates.csv", "Tahun;A;B\n1;12,5;1.000\n2;5;2,5\n")
    pipeline.init(output="basis.xlsx", basis=write("basis.toml", toml))
    Path("rates.csv").rename("away.csv")
    found = pipeline.load_basis("basis.xlsx")
    Path("away.csv").rename("rates.csv")
    meant = pipeline.load_basis("basis.toml")
    assert (found.report, found.exchange, found.warnings) == (meant.report, meant.exchange, ())
    assert (found.input.columns, found.input.fill) == (meant.input.columns, meant.input.fill)
    assert found.input.values == {"mortality_rating": {"": "1", " B": "1.5"}}
    for ours, theirs in zip(found.cohorts, meant.cohorts, strict=True):
        assert (ours.plan, ours.curve) == (theirs.plan, theirs.curve)
        assert ours.keys.model_copy(update={"yield_curve": theirs.keys.yield_curve}) == theirs.keys


def test_lists_and_tables_become_plain_cells():
    toml = (
        BASIS.replace("0.05", "[0.05, 0.045]")
        + 'expenses = { upkeep = 0.001 }\nmortality = "own.csv"'
    )
    write("own.csv", "usia;qx\n" + "".join(f"{age};0,01\n" for age in range(99)) + "99;1\n")
    pipeline.init(output="basis.xlsx", basis=write("basis.toml", toml))
    assert rows_of("basis.xlsx", "Settings")[1]["value"] == "5%; 4.5%"
    whole_life = {"product": "whole_life", "mortality": "own[]", "expenses.upkeep": 0.001}
    assert rows_of("basis.xlsx", "Plans")[2] == {"plan": "WHOLE", **whole_life}
    assert rows_of("basis.xlsx", "own")[0] == {"usia": 0, "qx": 0.01}


def test_a_workbook_that_would_value_otherwise_is_never_written(monkeypatch):
    monkeypatch.setattr("pipeline.drafting.plan_sheets.dotted", _without_the_factor)
    toml = BASIS.replace("[plans.TERM]", "[plans.TERM]\nmortality_factor = 2")
    message = refusal(pipeline.init, output="basis.xlsx", basis=write("basis.toml", toml))
    assert "plans.TERM.mortality_factor would change" in message
    assert not Path("basis.xlsx").exists()


def _without_the_factor(keys, *arguments):
    return cells.dotted({k: v for k, v in keys.items() if k != "mortality_factor"}, *arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("t42.xml", "t1136.xml", "t3287.xml", "t2360.xml", "t3601.xml", "soa_export_t1152.csv"),
        *("soa_export_t17.csv", "id_tmi4_second_sheet.xlsx", "fr_th0002_lx_semicolon.csv"),
        "es_pasem2010_semicolon_decimal_comma.csv",
    ],
)
def test_other_people_s_tables_become_sheets(name):
    if not (SHARED_FILES / name).exists():
        pytest.skip("other people's files are not part of the project")
    shutil.copy(SHARED_FILES / name, name)
    rows = policies({}, {"sex": "F", "plan": "WHOLE", "term": None})
    meant = reserves(run_of(rows, BASIS.replace("tmi2019", name), output="meant"))
    pipeline.init(output="basis.xlsx", basis="basis.toml")
    Path(name).unlink()
    assert reserves(pipeline.value("policies.csv", "basis.xlsx", DATE, "run")).equals(meant)
