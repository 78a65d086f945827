"""Headlines and charts follow [report] amounts, and are green only for a profit."""

from decimal import Decimal

import pytest

from pipeline.display import charts
from pipeline.display.units import unit_for
from pipeline.language import in_locale


@pytest.mark.parametrize(
    ("amount", "wanted", "figure", "word"),
    [
        ("1234565000.00", "units", "1,234,565,000.00", ""),
        ("1234565000.00", "thousands", "1,234,565.00", "thousand"),
        ("-1234565000.00", "millions", "-1,234.57", "million"),
        ("1234565000.00", "billions", "1.23", "billion"),
        ("181377.93", "billions", "0.18", "million"),
        ("0.01", "billions", "0.01", ""),
    ],
)
def test_an_amount_is_scaled_but_never_to_nothing(amount, wanted, figure, word):
    unit = unit_for([Decimal(amount)], wanted)
    assert (unit.figure(Decimal(amount)), unit.word) == (figure, word)


def test_a_chart_has_one_unit_for_its_figures_and_its_axis():
    with in_locale("id"):
        chart = charts.bars({"A": Decimal(5 * 10**9), "B": Decimal(250_000)}, "millions")
        assert [bar.figure for bar in chart.bars] == ["5.000,00", "0,25"]
        assert (chart.axis.ticks[-1], chart.axis.unit.note) == ((1, "5.000"), "dalam jutaan")


def test_only_a_profit_is_a_gain():
    amounts = {"a": Decimal(1), "b": Decimal(-1)}
    assert [bar.kind for bar in charts.changes(amounts).bars] == ["up", "down"]
    assert [bar.kind for bar in charts.changes(amounts, profit=True).bars] == ["gain", "loss"]


@pytest.mark.parametrize("count", [1, 2, 12, 100])
def test_a_trend_labels_its_latest_point_and_no_more_than_fit(count):
    points = charts.trend({f"night {n:04}": Decimal(1000 + n) for n in range(count)}).points
    assert points[-1].label == points[-1].name
    assert sum(bool(point.label) for point in points) <= 10
    assert [point.y for point in points] == sorted({point.y for point in points})


def test_the_steps_of_a_waterfall_choose_its_unit():
    lines = {"opening": Decimal(180_000), "interest": Decimal(640), "closing": Decimal(180_640)}
    figures = [bar.figure for bar in charts.waterfall(lines, "millions").bars]
    assert figures == ["180.00", "0.64", "180.64"]
