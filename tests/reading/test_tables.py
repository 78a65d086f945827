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
from helpers import BASIS, ROOT, csv_text, policies, refusal, valued, write
from pipeline.reading import limits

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
