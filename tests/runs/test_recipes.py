"""Each recipe of the manual values its own rows."""

import re

import pytest

from helpers import ROOT, reserves, run_of, write

PAGE = (ROOT / "docs" / "how-to" / "products.md").read_text(encoding="utf-8")
RECIPES = re.findall(r"^## (\w+).*?```toml\n(.*?)```\s*```csv\n(.*?)```", PAGE, re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "basis", "rows"), RECIPES, ids=[name for name, *_ in RECIPES])
def test_a_recipe_gives_each_row_a_reserve_and_no_warning(name, basis, rows):
    run = run_of(write("policies.csv", rows), basis)
    assert (run.complete, run.warnings) == (True, [])
    found = reserves(run)
    assert (found["reserve_booked"] > 0).all()
    if name == "Reinsurance":
        shares = found["reserve_ceded"].cast(float) / found["reserve_booked"].cast(float)
        assert shares.to_list() == pytest.approx([0.3, 0.75, 0.5])
