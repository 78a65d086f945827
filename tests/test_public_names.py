"""What was released keeps working. A release may add to these lists, but never change an entry."""

import dataclasses
import inspect
import re

import cadangan
import click
import pytest

import pipeline
from helpers import INPUT
from pipeline import arguments, cli

COMMANDS = {
    "value": "portfolio --basis --date --output --by --csv --overwrite --json --quiet "
    "--xlsx --strict --database --language",
    "sample": "folder --policies --date --seed --format --net-level --overwrite --projected",
    "explain": "run policy_id --output --full --language",
    "commutation": "--mortality --interest --sex --output --language",
    "close": "opening_run closing_run --output --allow-rejects --overwrite --json --quiet "
    "--by --language --exits --actuals",
    "nightly": "portfolio --basis --date --output --accept --by --csv --xlsx --strict --database "
    "--overwrite --language --json --quiet",
    "ytd": "closes --output --overwrite --language --json --quiet",
    "verify": "run --json --language",
    "audit": "run --output --sample --policy --seed --language",
    "compare": "run other --output --id --column --tolerance --ours --sheet --decimal --encoding "
    "--overwrite --language --json --quiet",
    "init": "portfolio --output --from --tables --overwrite --language --json",
    "stress": "run --output --scenarios --overwrite --language --json --quiet",
}
REQUIRED_OPTIONS = {
    "value": {"--basis"},
    "commutation": {"--mortality", "--interest"},
    "close": {"--output"},
    "nightly": {"--basis"},
    "ytd": {"--output"},
    "audit": {"--output"},
    "compare": {"--output"},
    "stress": {"--output"},
    "init": {"--output"},
}
FUNCTIONS = {
    "value": "portfolio, basis, date=None, output=None, *, by=(), csv=False, overwrite=False, "
    "progress=no_progress, strict=False, database=None, xlsx=False, language=None",
    "value_frame": "policies, basis, date=None, *, by=()",
    "value_spark": "policies, basis, date=None, *, by=()",
    "close": "opening, closing, output, *, allow_rejects=False, overwrite=False, "
    "progress=no_progress, by=(), language=None, exits=None, actuals=None",
    "nightly": "portfolio, basis, date=None, output='output', *, accept=False, by=(), csv=False, "
    "xlsx=False, strict=False, database=None, overwrite=False, language=None, progress=no_progress",
    "ytd": "closes, output, *, overwrite=False, language=None, progress=no_progress",
    "explain": "run, policy_id, *, language=None",
    "explain_contract": "basis, date=None, *, language=None, **policy",
    "commutation": "mortality, interest, sex='M'",
    "verify": "run, *, progress=no_progress",
    "audit": "run, output, *, sample=50, policies=(), seed=1, language=None",
    "sample": "folder, policies=1000, date=None, seed=1, *, format=None, net_level=False, "
    "overwrite=False, progress=no_progress, projected=False",
    "compare": "run, other, output, *, id=(), column=None, tolerance=1, ours='reserve_booked', "
    "sheet=(), decimal=None, encoding=None, overwrite=False, progress=no_progress, language=None",
    "stress": "run, output, *, scenarios=None, overwrite=False, progress=no_progress, "
    "language=None",
    "load_basis": "path",
    "init": "portfolio=(), output='basis.xlsx', *, basis=None, tables=(), overwrite=False, "
    "language=None",
}
CLASSES = {
    "Run": ("folder date fingerprint rows summary rejections warnings", "complete"),
    "Valuation": ("reserves rejected summary warnings", "complete"),
    "SparkValuation": (
        "reserves rejected summary rows_read rows_valued rows_rejected warnings",
        "complete",
    ),
    "Close": (
        "folder opening_date closing_date fingerprint complete movement exhibit journal review "
        "review_counts warnings",
        "",
    ),
    "Explanation": (
        "title date fingerprint contract basis rule notes result looked_up steps schedule fund",
        "save",
    ),
    "Verification": ("fingerprint policies rows_rejected checks", "ok differences"),
    "Comparison": (
        "folder date our_column their_column tolerance differing complete totals findings top_ups "
        "groups differences better_column causes warnings",
        "",
    ),
    "Stress": ("folder date reserves chosen complete warnings", ""),
    "Draft": ("file inputs plans new_plans new_codes tables to_fill warnings", "complete"),
    "Night": (
        "folder date started result reasons seconds language run compared_with policies currency "
        "sum_assured reserve_booked lines new_warnings",
        "ok",
    ),
    "YearToDate": (
        "folder opening_date closing_date fingerprint complete movement exhibit profit company "
        "warnings language accepted",
        "",
    ),
    "Basis": ("cohorts input files warnings", ""),
}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_arguments_and_options(name):
    parameters, released = cli.cadangan.commands[name].params, COMMANDS[name].split()
    positional = [p.name for p in parameters if isinstance(p, click.Argument)]
    options = [p for p in parameters if isinstance(p, click.Option)]
    assert positional == [word for word in released if not word.startswith("--")]
    assert set(released) - set(positional) <= {flag for p in options for flag in p.opts}
    assert {p.opts[0] for p in options if p.required} == REQUIRED_OPTIONS.get(name, set())


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_keeps_its_signature(name):
    scope = {"no_progress": arguments.no_progress}
    released = inspect.signature(eval(f"lambda {FUNCTIONS[name]}: 0", scope)).parameters
    now = inspect.signature(getattr(cadangan, name)).parameters
    kept = [p.replace(annotation=p.empty) for p in now.values() if p.name in released]
    assert kept == list(released.values())
    added = [p for p in now.values() if p.name not in released]
    assert all(p.kind == p.KEYWORD_ONLY and p.default is not p.empty for p in added)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_keeps_its_fields_in_their_order(name):
    kind, (fields, others) = getattr(cadangan, name), map(str.split, CLASSES[name])
    parameters = list(inspect.signature(kind).parameters.values())
    assert [field.name for field in dataclasses.fields(kind)][: len(fields)] == fields
    assert all(p.default is not p.empty for p in parameters[len(fields) :])
    assert all(hasattr(kind, other) for other in others)


def test_both_packages_give_the_same_names():
    assert {*FUNCTIONS, *CLASSES, "CadanganError", "__version__"} <= set(cadangan.__all__)
    assert all(getattr(cadangan, name) is getattr(pipeline, name) for name in pipeline.__all__)


@pytest.mark.parametrize("name", [*FUNCTIONS, *CLASSES])
def test_its_docstring_describes_each_parameter_or_field(name):
    public = getattr(cadangan, name)
    described = re.findall(r"^    \**(\w+): ", inspect.getdoc(public), re.MULTILINE)
    assert described == list(inspect.signature(public).parameters)
    assert name in CLASSES or "Returns:" in public.__doc__


def test_a_basis_says_whether_any_plan_is_projected():
    assert pipeline.load_basis(INPUT / "whole_book" / "basis.toml").projected
    assert not pipeline.load_basis(INPUT / "basis.toml").projected
