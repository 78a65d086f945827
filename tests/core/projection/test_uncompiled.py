"""The loops also run as plain Python, where they can be debugged and every index is checked."""

import os
import random
import subprocess
import sys
from functools import partial
from importlib import import_module

import numpy as np
import pytest

import invent_liabilities
import invent_projected
import liabilities_reference
import pipeline
from helpers import basis_of, day, reserves, run_of

UNCOMPILED = os.environ.get("NUMBA_DISABLE_JIT") == "1"
LOOPS = {
    "projection.gross_premium": ("work_back", "work_forward"),
    "projection.unearned_premium": ("value", "roll", "lay_out"),
    "unit_linked.loops": ("work_back", "work_forward", "check"),
}


class Checked:
    """An array or a record that refuses a negative index, which numpy would count from the end."""

    def __init__(self, inner):
        vars(self)["inner"] = inner

    def __getitem__(self, index):
        return checked(self.inner[not_negative(index)])

    def __setitem__(self, index, value):
        self.inner[not_negative(index)] = value

    def __getattr__(self, name):
        if name not in (self.inner.dtype.names or ()):
            return getattr(self.inner, name)
        value = checked(self.inner[name])
        if isinstance(value, Checked):
            vars(self)[name] = value
        return value

    def __setattr__(self, name, value):
        self.inner[name] = value

    def __len__(self):
        return len(self.inner)


def not_negative(index):
    for part in index if isinstance(index, tuple) else [index]:
        assert (part.start if isinstance(part, slice) else part) >= 0, index
    return index


def checked(value):
    if isinstance(value, tuple):
        return value._make(map(checked, value))
    return Checked(value) if isinstance(value, np.ndarray | np.void) else value


def call_checked(loop, *arguments):
    loop(*map(checked, arguments))


@pytest.fixture
def checked_loops(monkeypatch):
    from pipeline.core.projection import method, plans, rates

    for module, names in LOOPS.items():
        loops = import_module(f"pipeline.core.{module}")
        for name in names:
            monkeypatch.setattr(loops, name, partial(call_checked, getattr(loops, name)))
    first_days = Checked(method.unearned_premium._FIRST_DAYS)
    monkeypatch.setattr(method.unearned_premium, "_FIRST_DAYS", first_days)
    tabulated = {}

    def tabulate_once(discounts, which):
        """A curve takes seconds in plain Python, and every command would tabulate it again."""
        if (key := discounts[which].tobytes()) not in tabulated:
            rates.tabulate_curve(Checked(discounts), which)
            tabulated[key] = discounts[which].by_payment
        discounts[which].by_payment = tabulated[key]

    monkeypatch.setattr(plans, "tabulate_curve", tabulate_once)


@pytest.mark.slow
def test_every_loop_runs_uncompiled_with_its_indexes_checked(request):
    if not UNCOMPILED:  # numba reads the setting only once, so the test needs a process of its own
        command = [sys.executable, "-m", "pytest", "-m", "slow", "-p", "no:cacheprovider", __file__]
        environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
        return
    request.getfixturevalue("checked_loops")
    date = day("2027-06-14")
    plans, rows = invent_projected.portfolio(random.Random(1), date, 70, invent_projected.KINDS)
    kinds = ("linked", "bonus", "pension") * 2
    more_plans, more_rows = invent_liabilities.portfolio(random.Random(1), date, 24, kinds)
    rows += [row | {"policy_id": f"L{n}"} for n, row in enumerate(more_rows)]
    basis = basis_of(plans := plans | more_plans)
    run = run_of(rows, basis, date)
    for row, result in zip(rows, reserves(run).rows(named=True), strict=True):
        expected = liabilities_reference.results(plans[row["plan"]], row, date)
        del expected["reserve_minimum"]
        own = {n: result[n] if n in ("state", "method") else float(result[n]) for n in expected}
        assert own == pytest.approx(expected, abs=0.006), row
    for row in {row["plan"]: row for row in rows}.values():
        pipeline.explain(run.folder, row["policy_id"])
    assert pipeline.verify(run.folder).differences == []
    earlier = run_of(rows, basis, day("2026-02-28"), "earlier")
    pipeline.close(earlier.folder, run.folder, "close", allow_rejects=True)
