"""Mortality tables that say what they are, and layouts that could be misread."""

from pathlib import Path

import pytest
import xlsxwriter
from pydantic import TypeAdapter

from helpers import ROOT, csv_text, refusal, write
from pipeline.assumptions.table_loader import TableLoader
from schemas.table_keys import Mortality

FILES = ROOT.parent / "shared" / "files"
others_files = pytest.mark.skipif(not FILES.is_dir(), reason="other people's files are not here")
MALE, FEMALE = [0.1, 0.2, 0.5, 1], [0.05, 0.1, 0.25, 1]
LIVES = [1000, 900, 720, 360]
both_formats = pytest.mark.parametrize("form", ["xtbml", "export"])


def load(mortality, **options):
    tables = TableLoader(Path(), **options)
    return tables.table(TypeAdapter(Mortality).validate_python(mortality)), tables.warnings


def read(file, format_version=3, **keys):
    return load({"file": str(file)} | keys, format_version=format_version)[0]


def published(form, *parts, kind="Insured Lives Mortality", title="Own", first_durations=(1, 1)):
    """Each part has a rate for each age, or a list of them by duration."""
    xml = f"<XTbML><ContentType>{kind}</ContentType><TableName>{title}</TableName>"
    rows = [("Table Name:", title), ("Content Type:", kind)]
    for part, first in zip(parts, first_durations, strict=False):
        some = next(iter(part.values()))
        axes = ["Age", "Duration"] if isinstance(some, list) else ["Age"]
        rows += [("Table # ", 1), ("Row, Column (if applicable)->id:", *axes)]
        xml += "<Table>" + "".join(f'<AxisDef id="{axis}"/>' for axis in axes) + "<Values>"
        if isinstance(some, list):
            rows += [("Row\\Column", *range(first, first + len(some)))]
            rows += [(age, *rates) for age, rates in part.items()]
            for age, rates in part.items():
                xml += f'<Axis t="{age}"><Axis>{ys(enumerate(rates, first))}</Axis></Axis>'
        else:
            rows += [("Row\\Column", 1), *part.items()]
            xml += f"<Axis>{ys(part.items())}</Axis>"
        xml += "</Values></Table>"
    return write("table", xml + "</XTbML>" if form == "xtbml" else csv_text(rows))


def ys(cells):
    return "".join(f'<Y t="{at}">{"" if q is None else q}</Y>' for at, q in cells)


def sheet(*head, columns=(MALE,), name="t.csv"):
    return write(name, csv_text([*head, *zip(range(4), *columns, strict=True)]))


@both_formats
@pytest.mark.parametrize(
    "about",
    [
        {"kind": "Projection Scale"},
        {"kind": "Termination Voluntary"},
        {"kind": "Claim Incidence"},
        {"kind": "Selection Factors"},
        {"title": "1956 Remarriage Table"},
    ],
    ids=str,
)
def test_a_table_that_is_not_mortality_is_refused_unless_the_basis_insists(form, about):
    file = published(form, dict(enumerate(MALE)), **about)
    assert f"describes itself as '{next(iter(about.values()))}'" in refusal(read, file)
    assert read(file, is_mortality=True).male.ultimate == tuple(MALE)
    assert read(file, format_version=1).male.ultimate == tuple(MALE)


@pytest.mark.parametrize(
    "about",
    [{"kind": "CSO / CET"}, {"kind": "Group Life"}, {"title": "UP-94 with Projection Scale AA"}],
)
def test_mortality_by_another_name_is_read(about):
    assert read(published("xtbml", dict(enumerate(MALE)), **about)).male.ultimate == tuple(MALE)


@pytest.mark.parametrize(
    "head", [[("age", "lapse rate")], [("Mortality improvement scale",), ("age", "rate")]]
)
def test_a_sheet_that_is_not_mortality_is_refused(head):
    assert "describes itself as" in refusal(read, sheet(*head))


@pytest.mark.parametrize(
    ("header", "values"), [("qx", [0, 0, 0, 0]), ("qx", [0, 0, 0, 1]), ("lx", [9, 9, 9, 9])]
)
def test_a_table_of_zeros_is_refused(header, values):
    file = sheet(("age", header), columns=[values])
    assert "every rate from age 0 to 2 is 0" in refusal(read, file)
    assert read(file, format_version=1).male.ultimate == (0, 0, 0, 1)


@pytest.mark.parametrize(
    ("title", "given_as", "expected"),
    [
        ("CSO - Male", None, "names a male table, but it also values any women"),
        ("TMI Pria", "female", "names a male table, but it is given as female"),
        ("CSO - Female", "male", "names a female table, but it is given as male"),
        ("CSO - Female", "female", None),
        ("Males and Females", None, None),
        ("CSO Table B (80% Male Blend)", None, None),
    ],
)
@pytest.mark.parametrize("where", ["xtbml", "export", "title", "file name"])
def test_a_name_that_gives_the_other_sex_is_warned_of(where, title, given_as, expected):
    if where == "title":
        file = sheet((title,), ("age", "qx"))
    elif where == "file name":
        file = sheet(("age", "qx"), name=f"{title}.csv")
    else:
        file = published(where, dict(enumerate(MALE)), title=title)
    by_sex = {"male": "tmi2019", "female": "tmi2019", given_as: str(file)}
    _, warnings = load(by_sex if given_as else str(file))
    assert [expected in warning for warning in warnings] == [True] * bool(expected)


def test_serves_says_whom_a_table_is_for():
    keys = {"file": str(sheet(("age", "qx_m"))), "column": "qx_m"}
    assert "names a male table" in load(keys)[1][0]
    table, warnings = load(keys | {"serves": "male"})
    assert (table.male.ultimate, table.female, warnings) == (tuple(MALE), None, [])
    table, warnings = load(keys | {"serves": "both"})
    assert (table.female.ultimate, warnings) == (tuple(MALE), [])
    assert "other sex" in refusal(load, {"male": "tmi2019", "female": keys | {"serves": "male"}})


@pytest.mark.parametrize(
    "above",
    [
        ("", "Females", "", "Males", ""),
        ("Usia", "", "Perempuan", "", "Laki-laki"),
        ("", "F", "F", "M", "M"),
        ("", "P", "", "L", ""),
    ],
)
@pytest.mark.parametrize("keys", [{}, {"column": "qx"}, {"holds": "qx"}], ids=str)
def test_sexes_named_above_the_header(above, keys):
    header = ("x", "qx", "px", "qx", "px")
    table = read(sheet(above, header, columns=[FEMALE, MALE, MALE, FEMALE]), **keys)
    assert (table.male.ultimate, table.female.ultimate) == (tuple(MALE), tuple(FEMALE))


def test_sexes_in_merged_cells_beside_a_total():
    with xlsxwriter.Workbook("t.xlsx") as book:
        page = book.add_worksheet()
        page.merge_range("A2:A3", "Age")
        page.write_column("A4", range(4))
        for at, name, q in ((1, "Total", [0.3] * 4), (3, "Men", MALE), (5, "Women", FEMALE)):
            page.merge_range(1, at, 1, at + 1, name)
            page.write_column(2, at, ["lx", *LIVES])
            page.write_column(2, at + 1, ["qx", *q])
    table = read("t.xlsx")
    assert (table.male.ultimate, table.female.ultimate) == (tuple(MALE), tuple(FEMALE))
    assert read("t.xlsx", column="Women qx").male.ultimate == tuple(FEMALE)


def test_sexes_that_are_not_over_their_columns_are_not_guessed():
    file = sheet(("Male", "Female"), ("x", "qx", "qx"), columns=[MALE, FEMALE])
    assert "not clear which column" in refusal(read, file)


@pytest.mark.parametrize("header", ["mx qx lx", "m(x) q(x) l(x)", "m_x dx l_x"])
def test_a_national_table_lined_up_with_spaces(header):
    rows = zip(["0", "1", "2", "3+"], MALE, LIVES, strict=True)
    lines = [("Year", "Age", *header.split()), *((2020, x, 0.9, q, l) for x, q, l in rows)]
    text = "".join("".join(f"{cell:>8}" for cell in line) + "\n" for line in lines)
    table = read(write("t.txt", "Utopia, Life tables (period 1x1), Total\n\n" + text))
    assert table.male.ultimate == table.female.ultimate == tuple(MALE)


def test_percentages_that_are_fractions_already_are_not_divided_again():
    file = sheet(("age", "qx (%)"))
    assert "Add per = 1 if" in refusal(read, file)
    assert read(file, per=1).male.ultimate == tuple(MALE)


@both_formats
@pytest.mark.parametrize("keys", [{}, {"holds": "lx"}], ids=str)
def test_lives_in_a_published_table(form, keys):
    rates = read(published(form, dict(enumerate(LIVES)), kind="Life Table"), **keys).male
    assert (rates.ultimate, rates.radix) == (tuple(MALE), 1000)


def q(age, duration=99, period=0):
    """Selection starts at 60%, and wears off evenly over the period."""
    share = 0.6 + 0.4 * duration / period if duration < period else 1
    return round(share * 0.0004 * 1.075**age, 8)


def select_rates(period, last=60):
    return {x: [q(x + k, k, period) for k in range(period)] for x in range(20, last + 1)}


def has_its_rates(rates, period):
    """Whether a life insured at 40 gets its rates, to well past the select period."""
    return rates.by_issue_age[40][:20] == [q(40 + k, k, period) for k in range(20)]


@both_formats
def test_ultimate_rates_given_as_one_more_duration(form):
    ultimate = {x: [q(x)] for x in range(22, 100)}
    assert has_its_rates(
        read(published(form, select_rates(2), ultimate, first_durations=(1, 3))).male, 2
    )


@both_formats
def test_select_rates_keyed_by_attained_age(form):
    select = {x: [q(x, 0, 2), q(x, 1, 2)] for x in range(20, 61)}
    ultimate = {x: q(x) for x in range(22, 100)}
    assert has_its_rates(read(published(form, select, ultimate), select_by="attained_age").male, 2)
    with_corner = select | {61: [None, q(61, 1, 2)]}
    assert has_its_rates(read(published(form, with_corner, ultimate)).male, 2)


@both_formats
def test_ultimate_rates_keyed_by_issue_age(form):
    file = published(form, select_rates(15), {x: q(x + 15) for x in range(20, 61)})
    assert has_its_rates(read(file).male, 15)
    assert read(file, format_version=1).male.by_issue_age[40][15] == q(70)


@pytest.mark.parametrize(("period", "last"), [(2, 60), (15, 85)])
def test_ultimate_rates_that_could_be_keyed_either_way_need_a_key(period, last):
    file = published("xtbml", select_rates(period), {x: q(x + period) for x in range(20, last + 1)})
    assert 'ultimate_by = "issue_age"' in refusal(read, file)
    assert has_its_rates(read(file, ultimate_by="issue_age").male, period)


@pytest.mark.parametrize(("period", "last"), [(2, 99), (15, 99), (15, 61)])
def test_ultimate_rates_by_attained_age_need_no_key(period, last):
    file = published("xtbml", select_rates(period, 61), {x: q(x) for x in range(20, last + 1)})
    assert has_its_rates(read(file).male, period)


def test_the_ultimate_column_of_a_select_sheet():
    columns = [FEMALE, FEMALE, MALE]
    file = sheet(("x", "q[x]", "q[x]+1", "qx+2"), columns=columns)
    assert read(file, column="qx+2").male.first_age == 2
    assert read(file, column="qx+2", ultimate_by="attained_age").male.first_age == 0
    assert read(file, column="qx+2", format_version=1).male.first_age == 0
    assert read(sheet(("x", "qx+2"))).male.first_age == 0  # rated up, and not a select table
    file = sheet(("Age", "1", "2", "Ultimate"), columns=columns)
    assert "ultimate_by" in refusal(read, file, column="Ultimate")
    assert read(file, column="Ultimate", ultimate_by="issue_age").male.first_age == 2
    assert read(file, column="Ultimate", ultimate_by="attained_age").male.first_age == 0


def test_a_select_sheet_laid_out_as_am92():
    rows = [
        (x, q(x, 0, 2) if x < 61 else "", q(x, 1, 2) if x < 62 else "", q(x)) for x in range(99)
    ]
    file = write("t.csv", csv_text([("Age x", "Duration 0", "Duration 1", "Durations 2+"), *rows]))
    assert has_its_rates(read(file).male, 2)
    write(file, file.read_text().replace(f"30,{q(30, 0, 2)}", "30,"))
    assert "column 'Duration 0', row 32: age 30 has no value" in refusal(read, file)


def test_a_select_sheet_by_issue_age_needs_its_keys():
    rows = [(x, *rates, q(x + 3)) for x, rates in select_rates(3).items()]
    file = write("t.csv", csv_text([("Usia", 1, 2, 3, "Ultimate"), *rows]))
    assert "select_by" in refusal(read, file)
    assert "ultimate_by" in refusal(read, file, select_by="issue_age")
    assert has_its_rates(read(file, select_by="issue_age", ultimate_by="issue_age").male, 3)


@others_files
def test_am92_follows_the_diagonal_of_its_rows():
    # The printed table has q[x-t]+t in row x, so rows 40, 41 and 42 hold q[40], q[40]+1 and q42.
    assert read(FILES / "t2360.xml").male.by_issue_age[40][:3] == [0.000788, 0.000962, 0.001104]


@others_files
def test_a_real_table_with_ultimate_rates_by_issue_age():
    rates = read(FILES / "t3601.xml").male
    # Its notes say that it ends at 105, and year 15 of issue age 1 is also the rate of age 15.
    assert rates.last_age == 105
    assert rates.by_issue_age[0][15] == rates.by_issue_age[1][14] == 0.00068


@pytest.mark.parametrize(
    ("header", "male", "female"), [("Gender", "Male", "F"), ("L/P", "L", "P"), ("", "Pria", "W")]
)
def test_a_column_of_sexes(header, male, female):
    rows = [r for x in range(4) for r in ((female, x, FEMALE[x]), (male, x, MALE[x]))]
    table, warnings = load(str(write("t.csv", csv_text([(header, "Age", "qx"), *rows]))))
    assert (table.male.ultimate, table.female.ultimate) == (tuple(MALE), tuple(FEMALE))
    assert not warnings


@pytest.mark.parametrize(
    ("header", "labels", "cause"),
    [
        ("sex", "11112222", "row 2: it is not clear which sex '1' under 'sex' is"),
        ("sex", "MMMMFFFU", "row 9: it is not clear which sex 'U'"),
        ("smoker", "YYYYNNNN", 'several tables, one for each "smoker"'),
    ],
)
def test_rows_that_cannot_be_told_apart_by_sex(header, labels, cause):
    rows = zip([0, 1, 2, 3] * 2, MALE + FEMALE, labels, strict=True)
    assert cause in refusal(read, write("t.csv", csv_text([("age", "qx", header), *rows])))


def test_a_column_with_one_sex_is_warned_of():
    _, [warning] = load(str(sheet(("age", "qx", "sex"), columns=[MALE, "MMMM"])))
    assert "also values any women" in warning


def test_two_tables_side_by_side():
    header, columns = ("Age", "Male", "Female", "Male", "Female"), [FEMALE, FEMALE, MALE, FEMALE]
    file = sheet(("", "Basic", "", "Loaded", ""), header, columns=columns)
    assert '"Basic Female", "Loaded Male"' in refusal(read, file)
    table = read(file, column="Loaded")
    assert (table.male.ultimate, table.female.ultimate) == (tuple(MALE), tuple(FEMALE))
    assert "first rename one" in refusal(read, sheet(header, columns=columns))
    file = sheet(("", "Projection Scale", "", "Own table", ""), header, columns=columns)
    assert load(str(file))[0].male.ultimate == tuple(MALE)
    assert not load(str(file))[1]


@pytest.mark.parametrize(
    ("head", "columns", "warning"),
    [
        ([("Age", "qx per 100000")], [[10_000, 20_000, 50_000, 100_000]], None),
        ([("Title",), ("Age", "qx"), ("", "(%)")], [[10, 20, 50, 100]], None),
        ([("Usia", "qx", "px", "Catatan")], [MALE, FEMALE, "abcd"], None),
        ([("Monthly mortality",), ("Age", "qx")], [MALE], "its rates were read as yearly"),
        ([("Age", "qx", "JK")], [MALE, "PPPP"], "has only 'P' under 'JK'"),
        ([("Age", "qx perokok")], [MALE], '"perokok", which we do not know'),
        ([("Duration", "qx")], [MALE], "read as ages in years"),
        ([("Age", "qx", "Loaded")], [MALE, FEMALE], 'and not "Loaded"'),
        ([("Age", "qx"), ("Loading", 1.1)], [MALE], '"Loading" under the header'),
    ],
)
def test_only_what_is_understood_is_read_without_a_warning(head, columns, warning):
    table, warnings = load(str(sheet(*head, columns=columns)))
    assert table.male.ultimate == tuple(MALE)
    assert [warning in said for said in warnings] == [True] * bool(warning)


def test_the_advice_for_two_sexes_keeps_both():
    file = sheet(("Usia", "Pria", "Wanita", "Selisih"), columns=[MALE, FEMALE, FEMALE])
    assert 'add holds = "qx"' in load(str(file))[1][0]
    table, warnings = load({"file": str(file), "holds": "qx"})
    assert (table.female.ultimate, warnings) == (tuple(FEMALE), [])


def test_units_under_the_sexes():
    file = write("t.csv", "Usia,Pria,Wanita\n(tahun),(‰),(‰)\n38,1.6,0.8\n39,1000,1000\n")
    assert (read(file).female.first_age, read(file).female.ultimate) == (38, (0.0008, 1))


def test_monthly_rates_are_refused_unless_the_basis_calls_them_yearly():
    file = sheet(("Usia", "qx bulanan"))
    assert "rates for one month" in refusal(read, file)
    assert read(file, holds="qx").male.ultimate == tuple(MALE)


def test_a_select_grid_headed_by_bare_numbers():
    rows = [(x, *rates, q(x + 3)) for x, rates in select_rates(3).items()]
    file = write("t.csv", csv_text([("Age", 1, 2, 3, 4), *rows]))
    assert "add select_by and ultimate_by" in refusal(read, file)
    assert "ultimate_by" in refusal(read, file, select_by="issue_age")
    assert has_its_rates(read(file, select_by="issue_age", ultimate_by="issue_age").male, 3)
    assert any("serve for life" in said for said in load({"file": "t.csv", "column": "1"})[1])


@pytest.mark.parametrize(
    ("form", "keys"),
    [
        ("qx", {"select_by": "issue_age"}),
        ("qx", {"ultimate_by": "attained_age"}),
        ("qx", {"sheet": "TMI"}),
        ("lx", {"per": 1000}),
        ("xtbml", {"column": "Female"}),
        ("xtbml", {"encoding": "utf-8"}),
        ("export", {"select_by": "issue_age"}),
    ],
    ids=str,
)
def test_a_key_that_has_no_effect_is_an_error_but_not_in_a_stored_run(form, keys):
    if form in ("qx", "lx"):
        file = sheet(("age", form), columns=[MALE if form == "qx" else LIVES])
    else:
        file = published(form, dict(enumerate(MALE)))
    assert f"the key {next(iter(keys))} has no effect" in refusal(read, file, **keys)
    assert read(file, format_version=2, **keys).male.ultimate == tuple(MALE)
