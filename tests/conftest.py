import shutil
from pathlib import Path

import pytest

from spsbench.cli import main
from spsbench.harness.commits.git import git


@pytest.fixture(autouse=True, scope="session")
def kept_bytecode():
    """Else each of the many workers compiles spsbench's sources again."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        yield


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


@pytest.fixture
def undrawn(monkeypatch):
    """Without its figure, which takes most of a small `spsbench solve`."""
    for name in "components_figure", "save":
        monkeypatch.setattr(f"spsbench.imaging.writing.{name}", lambda *_: None)


@pytest.fixture
def figureless(monkeypatch):
    """Without rendering the report's figures, which takes most of its time."""
    monkeypatch.setattr("spsbench.harness.report.page.save", lambda *_, **__: b"png")


@pytest.fixture
def near_search(monkeypatch):
    """Sources outside the field are looked for on 256² pixels, in place of 1024²."""
    monkeypatch.setattr("spsbench.imaging.sky.WIDE", 256)


@pytest.fixture(scope="session")
def releases(root, tmp_path_factory):
    """The folder `results` of each release, from git."""
    found = {}
    for commit in "7aa409b", "af32b1f", "54c01a9", "38f3c89", "536e58a":
        folder = tmp_path_factory.mktemp(commit)
        git(root, "archive", "-0", f"--output={folder / 'results.zip'}", commit, "results")
        shutil.unpack_archive(folder / "results.zip", folder)
        found[commit] = folder / "results"
    return found


@pytest.fixture(scope="session")
def released(releases):
    return releases["7aa409b"]
