import shutil
from pathlib import Path

import pytest

from spsbench.cli import main
from spsbench.harness.git import git


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[1]


@pytest.fixture
def refused(capsys):
    """Runs a command that must exit 2 with one line, and returns that line."""

    def run(*arguments):
        capsys.readouterr()
        assert main([str(argument) for argument in arguments]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run


@pytest.fixture(scope="session")
def released(root, tmp_path_factory):
    """The folder `results` of the first release, from git."""
    folder = tmp_path_factory.mktemp("released")
    git(root, "archive", f"--output={folder / 'results.zip'}", "7aa409b", "results")
    shutil.unpack_archive(folder / "results.zip", folder)
    return folder / "results"
