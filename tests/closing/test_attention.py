"""What needs a look before booking is found, and is shown first."""

import openpyxl

from helpers import BASIS, cadangan, close_of, contents, policies, read_csv

SCHOOL = '\n[plans.SCHOOL]\nproduct = "endowment"\n'
SCHOOL += "scheduled_benefits = [{ year = 15, share = 0.2, certain = true }]"
DEAD = {"plan": "SCHOOL", "status": "died"}
TENFOLD = {"sum_assured": 1_000_000_000}
CHANGES = [
    ({}, TENFOLD, "sum_assured_changed"),
    (DEAD, DEAD | TENFOLD, "sum_assured_changed"),
    ({"status": "lapsed"}, {"status": "in_force"}, "reinstated"),
    ({}, {"status": "paid_up"}, "paid_up_with_sum_unreduced"),
    ({}, {"status": "paid_up", "sum_assured": 30_000_000}, None),
    ({}, {"status": "lapsed", "sum_assured": 1}, None),
    ({}, {}, None),
]


def test_each_doubtful_change_is_a_point_and_no_ordinary_one_is():
    old, new, points = zip(*CHANGES, strict=True)
    close_of(policies(*old), policies(*new), BASIS + SCHOOL)
    found = [row for row in read_csv("close/review.csv") if row["point"] != "largest_movement"]
    expected = {(f"A{n}", point) for n, point in enumerate(points, 1) if point}
    assert {(row["policy_id"], row["point"]) for row in found} == expected


def test_a_changed_premium_is_a_point_where_the_method_uses_it():
    basis = BASIS.replace("[defaults]", '[defaults]\nmethod = "gross_premium"')
    old, new = (policies({"premium": amount, "premium_term": 20}) for amount in (3e6, 3e7))
    assert close_of(old, new, basis).attention["point"].to_list() == ["premium_changed"]


def shown(*options):
    """The words of the terminal, the page and the workbook's first sheet."""
    terminal = cadangan("close", "opening", "closing", "--output", "close", *options).out
    page = contents("close")["report.html"].decode()
    sheet = openpyxl.load_workbook("close/close.xlsx").worksheets[0]
    cells = [cell for row in sheet.values for cell in row if cell is not None]
    workbook = " ".join(f"{c:,.2f}" if isinstance(c, float) else str(c) for c in cells)
    return [" ".join(text.split()) for text in (terminal, page[page.index("<body") :], workbook)]


def test_vanished_policies_and_both_runs_warnings_come_before_the_movement():
    rows = policies({"mortality_rating": 0.5}, *[{}] * 12)
    close = close_of(rows, rows[:1])
    released = close.movement.filter(plan="TOTAL", line="released_missing")["amount"].item()
    for text in shown():
        first = text[: text.index("Cost of insurance")].partition("Look at these before booking")[2]
        assert f"{released:,}" in first
        assert "no exit status: 12" in first
        assert "Both runs: Ratings below 1" in first
        assert text.count("Ratings below 1") == 1


def test_the_largest_movement_is_no_warning():
    close = close_of(policies({}), policies({}))
    assert close.review_counts == {"largest_movement": 1}
    assert all("Nothing needs a look before booking" in text for text in shown())


def test_a_close_that_leaves_out_a_rejected_new_policy_is_never_called_calm():
    close_of(policies({}), policies({}, {"sum_assured": 0}), allow_rejects=True)
    for text in shown("--allow-rejects"):
        assert "INCOMPLETE" in text
        assert "Nothing needs a look" not in text


def test_the_workbook_numbers_the_vouchers_and_lists_the_largest_movements_first():
    rows = policies({}, TENFOLD, {"plan": "WHOLE"})
    close_of(rows, rows)
    book = openpyxl.load_workbook("close/close.xlsx")
    vouchers = [row[0] for row in book["Journal"].values if str(row[0]).startswith("CAD-")]
    assert vouchers == ["CAD-20261231-0001"] * 2 + ["CAD-20261231-0002"] * 2
    assert [row[0] for row in book["Largest movements"].values][-3:] == ["A2", "A1", "A3"]
