import pytest
from hypothesis import HealthCheck, settings

import extract
import pipeline
from helpers import BASIS, DATE, INPUT, reserves, run_of, write

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CADANGAN_DEBUG", "1")  # an unexpected failure must not pass for a message


@pytest.fixture(scope="session")
def sample_runs(tmp_path_factory):
    """November and December of input/. Copy one before changing it."""
    folder = tmp_path_factory.mktemp("runs")
    return [
        pipeline.value(INPUT / f"policies-{day}.csv", INPUT / "basis.toml", day, folder / day)
        for day in ("2026-11-30", DATE)
    ]


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """The results of the extract as a clean CSV."""
    folder = tmp_path_factory.mktemp("clean")
    files = write(folder / "clean.csv", extract.text()), write(folder / "basis.toml", BASIS)
    found = reserves(run_of(*files, output=folder / "run"))
    assert found["policy_id"].to_list() == ["0012", "0013", "A/14", "0015", "0016"]
    return found
