import gc
import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_sessionstart():
    """Several tests go through all the shapes that there are."""
    from finfem import plugins

    plugins.load_applications()


def pytest_configure(config):
    """A kernel that lacks Landlock is no fault of finfem's."""
    config.addinivalue_line("filterwarnings", "ignore:on this system, the process that reads geometry files")


def pytest_collection_finish():
    """The libraries' objects live to the end, so the garbage collector need not go through them again and again."""
    gc.freeze()


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns its exit code, output and errors."""
    from finfem.cli import run

    def call(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return (code, *capsys.readouterr())

    return call
