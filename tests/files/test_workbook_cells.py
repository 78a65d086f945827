"""A cell is read as what it means, whichever program wrote the workbook."""

import datetime as dt
import re

import pytest

from books import SHEET, Shown, ods, repacked, unzipped, xls, xlsb, xlsx, xlsx_with_zeros, zipped
from extract import HEADER, read, rows, serial, text
from helpers import BASIS, csv_text, policies, read_csv, refusal, reserves, run_of, write
from pipeline.files.opening import open_sheets

every_writer = pytest.mark.parametrize("save", [xlsx, xlsx_with_zeros, xls, xlsb, ods])
excel_writers = pytest.mark.parametrize("save", [xlsx, xls, xlsb])
UNCALCULATED = "the formula has no saved value"


def opened(book, *holds):
    [sheet] = open_sheets(
        write("book", book),
        "book",
        lambda _: (1, 0),
        fit=1,
        sheets=[],
        encoding=None,
        keys_under="",
    )
    sheet.holds.update(enumerate(holds))
    return sheet


def column(book, *holds, position=0):
    batches = opened(book, *holds).read([position])
    return [cell for batch in batches for cell in batch[str(position)]]


def under_a_header(save, *cells, **options):
    return save(Data=[["header"], *([cell] for cell in cells)], **options)


def valued(book):
    return reserves(read(book, "extract.xlsx"))


@every_writer
def test_dates_and_serials_of_the_1904_system(save, clean):
    def as_serial(date):
        days = (date - dt.date(1904, 1, 1)).days
        return days if date.year < 1985 else f" {days}"

    assert valued(save(in_1904=True, Data=rows(birth_date=as_serial))).equals(clean)


@every_writer
def test_a_formula_that_was_never_calculated_is_refused(save):
    book = save(Data=rows(premium_term=lambda years: f"={years}+0"))
    assert f"cell I2: {UNCALCULATED}" in refusal(valued, book)


@pytest.mark.slow
@every_writer
def test_such_a_formula_blocks_nothing_where_it_is_not_used(save, clean):
    lines = [*rows(branch=lambda _: "=1+1"), [*[None] * 12, "=1+1"], ["Total", *[None] * 5, "=1+1"]]
    found = valued(save(Data=lines, Notes=[["=2+2"]]))
    assert found.drop("branch").equals(clean.drop("branch"))
    assert set(found["branch"]) == {"#formula that was never calculated"}


def test_such_a_formula_cannot_hide_a_header():
    header = ["=Notes!A1" if name == "status" else name for name in HEADER]
    assert f"cell K1: {UNCALCULATED}" in refusal(
        valued, xlsx_with_zeros(Data=[header, *rows()[1:]])
    )


def in_place_of_a_cell(xml, recalculate=b"0"):
    book = xlsx_with_zeros(Data=[["a", "b"], [1, 2]])
    book = repacked(book, SHEET, lambda old: old.replace(b'<c r="A2"><v>1</v></c>', xml))
    flag = b'fullCalcOnLoad="%s"'
    return repacked(book, "xl/workbook.xml", lambda x: x.replace(flag % b"1", flag % recalculate))


@pytest.mark.parametrize(
    ("cell", "if_calculated", "if_not"),
    [
        (b"<c><f>1-1</f></c>", None, None),
        (b"<c><f>1-1</f><v/></c>", None, None),
        (b'<c><f t="shared" si="0"/><v></v></c>', None, None),
        (b'<c t="str"><f>B2</f></c>', None, None),
        (b'<c t="str"><f>B2</f><v></v></c>', [None], None),
        (b"<c><f>1-1</f><v>0</v></c>", ["0"], None),
        (b'<c><f t="shared" si="0"/><v>0.0</v></c>', ["0"], None),
        (b'<c><f t="array" ref="A2">1-1</f><v>0</v></c>', ["0"], None),
        (b"<c><f>1+1</f><v>2</v></c>", ["2"], ["2"]),
        (b"<c><v>0</v></c>", ["0"], ["0"]),
    ],
)
def test_a_saved_zero_is_true_only_in_a_calculated_workbook(cell, if_calculated, if_not):
    for recalculate, expected in ((b"0", if_calculated), (b"1", if_not)):
        book = in_place_of_a_cell(cell, recalculate)
        if expected:
            assert column(book, "number") == expected
        else:
            assert f"cell A2: {UNCALCULATED}" in refusal(column, book, "number")


def test_an_array_formula_reaches_from_an_unused_column_into_a_used_one():
    sheet = opened(in_place_of_a_cell(b'<c><f t="array" ref="A2:B2">X</f><v>0</v></c>', b"1"))
    sheet.holds[1] = "number"
    assert f"cell B2: {UNCALCULATED}" in refusal(list, sheet.read([1]))


@every_writer
def test_an_error_cell_is_not_an_empty_one(save):
    run = read(save(Data=rows(premium_term=lambda _: "#N/A")), "extract.xlsx")
    assert [fault["row"] for fault in read_csv(run.folder / "rejected.csv")] == ["2", "4", "5"]


@pytest.mark.slow
@excel_writers
@pytest.mark.parametrize("code", ["IDR #,##0", "[$USD] 0.00;[Red]-0", "USD General", "d/m/yy"])
def test_an_amount_is_an_amount_in_any_format(save, code, clean):
    changes = dict.fromkeys(["sum_assured", "issue_age"], lambda number: Shown(number, code))
    assert valued(save(Data=rows(**changes))).equals(clean)


@every_writer
def test_a_date_never_passes_for_an_amount(save):
    [batch] = opened(under_a_header(save, dt.date(2020, 5, 1)), "number").read([0])
    assert batch["0"].item().startswith("2020-05-01")
    assert batch["number 0"].item() is None


@every_writer
def test_ids_are_read_as_they_are_shown(save):
    shown = [
        Shown(12, "000000", "000012"),
        Shown(1234567, "0000", "1234567"),
        Shown(12, '"P-"0000', "P-0012"),
        Shown(12345, r"00\-00", "123-45"),
    ]
    book = under_a_header(save, *shown, Shown(1200, "#,##0", "1,200"), '="001"')
    assert column(book, "id") == [*(cell.text for cell in shown), "1200", "001"]
    assert column(book, "number")[:4] == ["12", "1234567", "12", "12345"]


@pytest.mark.parametrize("quoted", [True, False])
def test_ids_written_as_formulas_in_a_csv(quoted, clean):
    content = text(policy_id=lambda own: f'="{own}"')
    if not quoted:
        content = content.replace('"=""', '="').replace('"""', '"')
    assert reserves(read(content)).equals(clean)


@pytest.mark.parametrize("save", [xlsx, ods])
def test_a_wide_sheet_that_is_not_read_blocks_nothing(save, clean):
    assert valued(save(Wide=[[*[None] * 1500, 1]], Data=rows())).equals(clean)


def prefixed(xml):
    return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")


def spaced_out(xml):
    return re.sub(rb"(</[\w:-]+)>", rb"\1 \n>", xml).replace(b'="', b'\t=\n "')


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        prefixed,
        lambda xml: xml.replace(b'"', b"'"),
        lambda xml: re.sub(rb"(</c>|</row>|</si>|<si>)", rb"\1\n  <!-- <c><v>1</v></c> -->", xml),
        lambda xml: re.sub(rb'<c (r="\w+") ([^>]*)>', rb"<c \2 \1>", xml),
        lambda xml: re.sub(rb'<row r="\d+"| r="[A-G]\d"', lambda m: b"<row" * (b"<" in m[0]), xml),
        lambda xml: xml.decode().replace("UTF-8", "UTF-16").encode("utf-16"),
        lambda xml: xml.replace(
            "<t>Médan</t>".encode(),
            b"<r><rPr><b/></rPr><t>M&#233;</t></r><r><t><![CDATA[dan]]></t></r><rPh><t>x</t></rPh>",
        ),
        spaced_out,
        lambda xml: re.sub(rb"<v>(\d)", rb"<?note a>b?><v>&#x3\1;<!-- </c> -->", xml),
        lambda xml: xml.replace(b"<c ", b'<c xmlns:u="urn:u" u:note="> r=\'Z9\'" '),
    ],
    ids=[
        *("prefixes", "quotes", "comments", "order", "no references", "utf-16", "runs of text"),
        *("spaces", "split values", "foreign attributes"),
    ],
)
def test_other_ways_to_write_the_same_xml(change, clean):
    book = xlsx_with_zeros(Data=rows())
    for part in (SHEET, "xl/workbook.xml", "xl/styles.xml", "xl/sharedStrings.xml"):
        book = repacked(book, part, change)
    assert valued(book).equals(clean)


@pytest.mark.slow
@pytest.mark.parametrize("save", [xlsx, xlsx_with_zeros, xlsb, ods])
def test_a_sheet_that_is_read_in_many_pieces(save, clean, monkeypatch):
    monkeypatch.setattr("pipeline.files.workbooks.parts.BLOCK_BYTES", 300)
    for size in ("FIRST_CHUNK_CELLS", "CHUNK_CELLS"):
        monkeypatch.setattr(f"pipeline.files.workbooks.cells.{size}", 5)
    monkeypatch.setattr("pipeline.files.workbook._BATCH_CELLS", 30)
    assert valued(save(Notes=[["a"]] * 9, Data=[[], *rows(issue_date=serial)])).equals(clean)


def test_a_line_break_saved_on_windows_is_one_line_break():
    book = xlsx_with_zeros(Data=[["word", "n"], ["two\nlines", 1]])
    part = "xl/sharedStrings.xml"
    book = repacked(book, part, lambda xml: xml.replace(b"two\nlines", b"two\r\nlines"))
    assert column(book, "word") == ["two\nlines"]


@every_writer
def test_text_stays_as_it_was_typed(save):
    typed = ["a &amp; <b>", ' "x" ', "two\nlines", "Médan's"]
    assert column(under_a_header(save, *typed), "word") == typed


def test_a_note_on_a_cell_is_no_part_of_it():
    note = b"<office:annotation><text:p>Check</text:p></office:annotation><text:p>a<text:s/> b"
    book = under_a_header(ods, "ab")
    book = repacked(book, "content.xml", lambda xml: xml.replace(b"<text:p>ab", note))
    assert column(book, "word") == ["a  b"]


@pytest.mark.slow
@every_writer
def test_a_mortality_table_follows_the_same_rules(save):
    def on(name, content):
        basis = BASIS.replace("tmi2019", write(name, content).name)
        return reserves(run_of(policies({}), basis))

    rates = [[age, 0.01] for age in range(70)] + [[70, 1]]
    lines = [["age", "qx", "px"], *([Shown(x, "d/m/yy"), q, "=1-0.01"] for x, q in rates)]
    assert on("t.xlsx", save(Data=lines)).equals(on("t.csv", csv_text([["age", "qx"], *rates])))
    lines[41][1] = "=1/100"
    assert "formula that was never calculated" in refusal(on, "t.xlsx", save(Data=lines))


def test_other_ways_to_write_the_same_ods(clean):
    def changed(xml):
        xml = re.sub(rb"(<|</| | xmlns:)table([:=])", rb"\1t\2", xml)
        grouped = rb"<t:table-row-group><t:table-rows>\g<0></t:table-rows></t:table-row-group>"
        return spaced_out(re.sub(rb"<t:table-row>.*?</t:table-row>", grouped, xml))

    assert valued(repacked(ods(Data=rows()), "content.xml", changed)).equals(clean)


def test_the_parts_are_found_through_the_relationships(clean):
    parts = unzipped(xlsx_with_zeros(Data=rows()))
    parts["_rels/.rels"] = parts["_rels/.rels"].replace(b"xl/workbook.xml", b"/Book/my%20book.xml")
    links = parts.pop("xl/_rels/workbook.xml.rels").replace(b'Target="', b'Target="../XL/')
    parts["book/_rels/my book.xml.rels"] = links.replace(b"sharedStrings.xml", b"words.xml")
    parts["book/my book.xml"] = parts.pop("xl/workbook.xml")
    parts["xl/words.xml"] = parts.pop("xl/sharedStrings.xml")
    assert valued(zipped(parts)).equals(clean)


@pytest.mark.parametrize(
    ("save", "part"), [(xlsx, SHEET), (xlsx_with_zeros, "xl/sharedStrings.xml")]
)
def test_every_escaped_character_is_decoded(save, part):
    written = b"_x0041__x20AC__xD83D__xDE00_ _x005F_x0041_ _xD83D_"
    parts = unzipped(under_a_header(save, "here"))
    part = part if b"here" in parts[part] else "xl/sharedStrings.xml"
    book = zipped(parts | {part: parts[part].replace(b"here", written)})
    assert column(book, "word") == ["A€😀 _x0041_ _xD83D_"]


def test_a_workbook_or_a_sheet_may_say_that_its_zeros_are_not_calculated():
    book = in_place_of_a_cell(b"<c><f>1-1</f><v>0</v></c>")
    asks = b'</sheetData><sheetCalcPr fullCalcOnLoad="true"/>'
    assert column(xlsb(flags=0, Data=[["a"], ["=1-1"]]), "number") == ["0"]
    for doubtful in (
        repacked(book, SHEET, lambda xml: xml.replace(b"</sheetData>", asks)),
        unfinished(book),
        xlsb(flags=16, Data=[["a"], ["=1-1"]]),
        xlsb(flags=0, sheet_flags=1, Data=[["a"], ["=1-1"]]),
    ):
        assert f"cell A2: {UNCALCULATED}" in refusal(column, doubtful, "number")


def unfinished(book):
    change = b'<calcPr calcCompleted="0" '
    return repacked(book, "xl/workbook.xml", lambda xml: xml.replace(b"<calcPr ", change))


def test_the_other_values_of_an_unfinished_calculation_are_warned_of(clean):
    plain = xlsx_with_zeros(Data=rows())
    book = repacked(plain, SHEET, lambda xml: xml.replace(b'"G2"><v>', b'"G2"><f>X1</f><v>'))
    [warning] = read(unfinished(book), "extract.xlsx").warnings
    assert "before its calculation was complete" in warning
    assert not read(unfinished(plain), "extract.xlsx").warnings


def test_the_short_cells_and_the_failed_formulas_of_a_binary_workbook(clean):
    assert valued(xlsb(short=True, Data=rows())).equals(clean)
    assert column(xlsb(flags=0, Data=[["header"], ["=NA()"]]), "number") == ["#ERROR"]


def test_a_binary_sheet_that_stops_between_two_records_is_refused():
    book = repacked(xlsb(Data=rows()), "xl/worksheets/1.bin", lambda sheet: sheet[:-10])
    assert "stops before its end" in refusal(valued, book)


@pytest.mark.slow
@every_writer
@pytest.mark.parametrize(
    ("extras", "ratings"),
    [
        ([Shown(6, "0%"), Shown(0.5, "0.0%"), Shown(0, "0%")], [7, 1.5, 1]),
        ([Shown(0.5, "0%"), 100, "25%"], [1.5, 2, 1.25]),
        ([Shown(6, "0.00%"), 0.25, None], [7, 1.25, None]),
        ([Shown(6, '0"%"'), Shown(50, "0"), None], [1.06, 1.5, None]),
    ],
)
def test_a_share_in_a_percent_format_is_read_as_it_shows(save, extras, ratings):
    header, *lines = rows(mortality_rating=lambda _: None)[:4]
    lines = [[*line, extra] for line, extra in zip(lines, extras, strict=True)]
    found = valued(save(Data=[[*header, "extra_mortality"], *lines]))
    assert found["mortality_rating"].to_list() == ratings
