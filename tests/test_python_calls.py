"""What a program gets when it calls Cadangan wrongly, or hides a part of it."""

import inspect
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import pipeline
from helpers import BASIS, DATE, policies, policy_file, refusal, write

FUNCTIONS = [name for name in pipeline.__all__ if name.islower() and name[0] != "_"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_argument_of_the_wrong_type_is_named(name):
    function = getattr(pipeline, name)
    parameters = inspect.signature(function).parameters.values()
    needed = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    right = {n: {"interest": 0.05, "policies": pl.DataFrame()}.get(n, "x") for n in needed}
    for parameter in parameters:
        if parameter.kind != parameter.VAR_KEYWORD and parameter.annotation != "DataFrame":
            for wrong in (object(), [object()]):
                message = refusal(function, **right | {parameter.name: wrong})
                assert f"as {parameter.name}, which must be" in message


def test_a_flag_is_never_a_text_but_files_may_come_from_an_iterator():
    policy_file(policies({}))
    basis = write("basis.toml", BASIS)
    assert "True or False" in refusal(pipeline.value, "policies.csv", basis, DATE, overwrite="no")
    assert pipeline.value(Path().glob("*.csv"), basis, DATE, by="sex", csv=1).rows.valued == 1


@pytest.mark.skipif(sys.flags.isolated, reason="this Python does not look beside a script")
@pytest.mark.parametrize("own", ["schemas.py", "pipeline.py", "pipeline/__init__.py"])
def test_a_file_that_hides_a_package_of_ours_is_named(own):
    write(own, "print('the own file ran')")
    write("job.py", "import cadangan")
    done = subprocess.run([sys.executable, "job.py"], capture_output=True, text=True)
    name = own.replace("/__init__.py", os.sep)
    assert f"{name} hides Cadangan's own package" in done.stderr.splitlines()[-1]
    assert not done.stdout


def test_checking_a_stream_of_policies_takes_none_of_them():
    table = pl.DataFrame(policies({}, {}, {})).to_arrow()
    stream = table.to_reader(max_chunksize=1)
    assert pipeline.value(stream, write("basis.toml", BASIS), DATE).rows.valued == 3
