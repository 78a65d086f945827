"""The user's own mortality tables."""

import warnings
from contextlib import suppress
from itertools import accumulate

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pipeline
import reference
from helpers import BASIS, ROOT, basis_of, csv_text, policies, refusal, valued, write
from pipeline.assumptions import built_in
from pipeline.assumptions.mortality_files import read_table
from pipeline.files import limits
from schemas.table_keys import TableFile

MALE, FEMALE = (reference.built_in("tmi2019", sex) for sex in "MF")
BOTH = list(zip(range(112), MALE, FEMALE, strict=True))
LIVES = list(accumulate(MALE, lambda l, q: l * (1 - q), initial=100_000))


def rates(mortality, sex="M"):
    return pipeline.commutation(mortality, 0.05, sex)["q"].to_list()


def xtbml(q, head=""):
    cells = "".join(f'<Y t="{x}">{rate}</Y>' for x, rate in enumerate(q))
    table = f'<MetaData><AxisDef id="Age"/></MetaData><Values><Axis>{cells}</Axis></Values>'
    return f'<?xml version="1.0"?>{head}<XTbML><Table>{table}</Table></XTbML>'


def soa_export(q):
    head = "Table Name:,Own – table\n\nTable # ,1\nScaling Factor:,0\n"
    head += '"Row, Column (if applicable)->id:",Age\n\nRow\\Column,1\n'
    return (head + csv_text(enumerate(q))).encode("cp1252")


FORMS = {
    "q_x": csv_text([("age", "qx"), *enumerate(MALE)]),
    "side by side": csv_text([("TMI IV",), (), ("Usia", "Laki-laki", "Perempuan"), *BOTH]),
    "decimal commas": csv_text([("x", "qx"), *enumerate(MALE)], delimiter=";").replace(".", ","),
    "per mille": csv_text([("x", "1000 qx"), *((x, f"{q * 1000:.2f}") for x, q, _ in BOTH)]),
    "l_x": csv_text([("Umur", "lx"), *enumerate(LIVES)]),
    "XTbML": xtbml(MALE),
    "SOA export": soa_export(MALE),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_built_in_rates(form):
    assert rates(write("table", FORMS[form])) == pytest.approx(MALE, rel=1e-11)


def test_a_parquet_table_values_policies_as_the_built_in_one_does():
    pl.DataFrame(BOTH, ["age", "qx_male", "qx_female"], orient="row").write_parquet("t.parquet")
    rows = policies({"sex": "M"}, {"sex": "F"})
    assert valued(rows, BASIS.replace("tmi2019", "t.parquet")).reserves.equals(
        valued(rows).reserves
    )


def test_the_keys_settle_what_cannot_be_inferred():
    write("t.csv", csv_text([("x", "A", "B"), *((x, f"{m * 1000:.2f}", f) for x, m, f in BOTH)]))
    assert 'column = "…"' in refusal(rates, "t.csv")
    assert "per = 1000" in refusal(rates, {"file": "t.csv", "column": "A"})
    sexes = {
        "male": {"file": "t.csv", "column": "A", "per": 1000},
        "female": {"file": "t.csv", "column": "B"},
    }
    assert (rates(sexes, "M"), rates(sexes, "F")) == (MALE, FEMALE)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("age,qx\n0,0.1\n2,0.2\n3,1", "row 3: age 2 does not follow"),
        ("age,qx\n0,0.1\n0,0.2\n1,1", "row 3: age 0 does not follow"),
        ("age,qx\n0,0.1\n1,\n2,1", "row 3: age 1 has no value"),
        ("age,qx\n0,0.1\n1,1.2\n2,1", "row 3: the rate 1.2 at age 1 is outside 0 to 1"),
        ("age,qx\n0,-0.1\n1,1", "row 2: the rate -0.1"),
        ("age,qx\n0,0.1\n1,abc\n2,1", "row 3: 'abc' at age 1 is not a number"),
        ("age,qx\n0,0.1\n1,0,2\n2,1\n", "row 3 has 3 fields"),
        ("age,lx\n0,100\n1,101\n2,0", "row 3: l_x rises to 101 at age 1"),
        ("age,qx\n", "holds no rates"),
        (xtbml(MALE)[:-30], "cut off"),
        (xtbml(["&a;"], '<!DOCTYPE x [<!ENTITY a "1">]>'), "never expanded"),
        (xtbml(MALE) + " " * limits.TABLE_BYTES, "larger than 20 MiB"),
    ],
    ids=lambda value: value[:25],
)
def test_a_bad_table_stops_the_run_with_the_place(content, expected):
    write("own.csv", content)
    message = refusal(valued, policies({}), BASIS.replace("tmi2019", "own.csv"))
    assert "[defaults] mortality: own.csv" in message
    assert expected in message


def test_a_table_that_does_not_end_at_1_is_closed_with_a_warning():
    with pytest.warns(match="closed at age 2"):
        assert rates(write("t.csv", "age,qx\n0,0.1\n1,0.2\n2,0.3\n")) == [0.1, 0.2, 1]


def test_a_rate_far_out_of_line_is_warned_of():
    typo = [q * 10 if x == 40 else q for x, q in enumerate(MALE)]
    with pytest.warns(match="the rate at age 40, 0.0173, is far out of line"):
        rates(write("t.csv", csv_text([("x", "qx"), *enumerate(typo)])))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["side by side", "XTbML", "SOA export"])
@settings(max_examples=30)
@given(place=st.floats(0, 1), cut=st.integers(0, 40), inserted=st.binary(max_size=3))
def test_a_damaged_table_gives_rates_or_a_message(form, place, cut, inserted):
    content = write("table", FORMS[form]).read_bytes()
    at = int(place**3 * len(content))
    write("table", content[:at] + inserted + content[at + cut :])
    with suppress(pipeline.CadanganError), warnings.catch_warnings(action="ignore"):
        q = rates("table")
        assert all(0 <= rate < 1 for rate in q[:-1])
        assert q[-1] == 1


FILES = ROOT.parent / "shared" / "files"
others_files = pytest.mark.skipif(not FILES.is_dir(), reason="other people's files are not here")


def their(name, **keys):
    return {"file": str(FILES / name), "serves": "both"} | keys


@others_files
@pytest.mark.parametrize(
    ("mortality", "name", "sexes"),
    [
        (their("id_tmi4_title_rows.xlsx", sheet="TMI_IV"), "tmi2019", "MF"),
        (their("id_tmi4_second_sheet.xlsx"), "tmi2019", "MF"),
        (their("id_tmi3_upload.xlsx", column="Laki-laki ( TMI 3 )"), "tmi2011", "M"),
        (their("id_tmi3_upload.xlsx", column="Perempuan ( TMI 3 )"), "tmi2011", "F"),
        (their("t42.xml"), "cso1980", "M"),
        (their("t50013.xml"), "tmi1999", "M"),
    ],
)
def test_other_peoples_copies_equal_the_built_in_tables(mortality, name, sexes):
    for sex in sexes:
        assert rates(mortality, sex) == reference.built_in(name, sex)


@others_files
@pytest.mark.filterwarnings("ignore:.*closed at age")
@pytest.mark.parametrize(
    ("mortality", "sex", "first_rate"),
    [
        (their("es_pasem2010_semicolon_decimal_comma.csv"), "M", 0.005807),
        (their("es_pasem2010_semicolon_decimal_comma.csv"), "F", 0.004744),
        (their("fr_th0002_lx_semicolon.csv"), "M", (100_000 - 99_511) / 100_000),
        (their("it_istat_per_mille.csv", per=1000), "M", 0.0025723),
        (their("soa_export_t17.csv"), "F", 0.00245),
    ],
)
def test_other_peoples_tables_start_with_the_rate_that_they_print(mortality, sex, first_rate):
    assert rates(mortality, sex)[0] == pytest.approx(first_rate, abs=1e-12)


@others_files
@pytest.mark.parametrize(
    ("name", "first_years"),
    [
        ("t1136.xml", [0.00079, 0.001]),
        ("t3287.xml", [0.00031, 0.00054]),
        ("soa_export_t1152.csv", [0.00026, 0.00035]),
    ],
)
def test_other_peoples_select_tables(name, first_years):
    basis = basis_of({"S": {"product": "term", "mortality": their(name), "interest": 0.04}})
    it = pipeline.explain_contract(basis, plan="S", sex="M", issue_age=40, term=2, sum_assured=1)
    assert it.schedule["q"].to_list() == first_years


@others_files
@pytest.mark.parametrize(
    ("mortality", "asks_for"),
    [
        (their("id_tmi4_title_rows.xlsx"), 'sheet = "'),
        (their("id_tmi3_upload.xlsx"), "Laki-laki ( TMI 3 )"),
        (their("id_tmi3_upload.xlsx", column="Dipakai"), "outside 0 to 1"),
        (their("it_istat_per_mille.csv"), "per = 1000"),
    ],
)
def test_other_peoples_tables_that_need_a_key_ask_for_it(mortality, asks_for):
    assert asks_for in refusal(rates, mortality)


@others_files
def test_a_real_tenfold_typo_is_warned_of():
    with pytest.warns(match="the rate at age 69"):
        rates(their("id_tmi_pria_mislabelled.csv"))


@pytest.mark.parametrize("name", built_in.SOURCES)
def test_a_built_in_table_passes_every_check_on_a_user_s_table(name):
    warnings = []
    table, _ = read_table(built_in.path(name), TableFile(file=name), None, warnings)
    for sex in "MF":
        assert vars(table.of(sex)).items() <= vars(built_in.table(name).of(sex)).items()
    assert not warnings
