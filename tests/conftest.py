import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["FISHMSE_DATA_URL"] = "off"  # no test may download from the real address

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.harness import SHARED

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("the reference data in ../shared are absent")
    return SHARED


@pytest.fixture(scope="session")
def haddock():
    from operating_models.data.folder import BUNDLED, read_stock

    return read_stock(BUNDLED / "nea_haddock", fbar=(4, 7))


@pytest.fixture(scope="session")
def haddock_sam(haddock):
    from mse.assessment.sam import Sam

    return Sam().fit(haddock)


@pytest.fixture
def fishmse(tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder. Returns its exit status; bad input raises."""
    from mse.cli import run

    monkeypatch.chdir(tmp_path)
    return lambda *arguments: run([str(argument) for argument in arguments])
