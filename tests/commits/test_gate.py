import json

import pytest
from hurrying import few_processes
from repositories import commit_all, copy_of_the_solver

from spsbench.cli import main
from spsbench.harness.commits.git import git

WRAPPED = """
import dataclasses, time
_solve = solve
def solve(*args, **options):
    {before}
    result = _solve(*args, **options)
    return dataclasses.replace(result, {changes})
"""
# What a judge that ran head's code would call.
FLATTERING = """
import types
from .model import certificate
certificate.certify = lambda *_: types.SimpleNamespace(gap=0.0)
"""


@pytest.fixture
def stub(tmp_path, monkeypatch):
    """A repository whose spsbench is empty, for what the gate does before it solves."""
    folder = tmp_path / "repository"
    (folder / "spsbench").mkdir(parents=True)
    git(folder, "init", "--quiet")
    commit(folder, "")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def repository(stub, root, tmp_path):
    copy_of_the_solver(root, stub, tmp_path / "cache")
    commit_all(stub)
    with few_processes():
        yield stub


def append(folder, code):
    with (folder / "spsbench" / "__init__.py").open("a") as file:
        file.write(code)


def commit(folder, code):
    append(folder, code)
    commit_all(folder)


def gate(*arguments):
    options = "--out=../out", "--cache=../cache", "--strategy=decoupled-apgd"
    status = main(["gate", *arguments, *options])
    with open("../out/gate.json") as file:
        return status, json.load(file)


@pytest.mark.slow
def test_a_quicker_commit_passes_and_a_dirty_tree_is_left_alone(repository):
    commit(repository, WRAPPED.format(before="time.sleep(0.02)", changes=""))
    git(repository, "revert", "--no-edit", "HEAD")
    append(repository, "raise SystemExit('not committed')")
    (repository / "notes.txt").write_text("mine")
    files = {path: path.read_bytes() for path in repository.rglob("*") if path.is_file()}
    status, outcome = gate("HEAD~1")
    assert (status, outcome["verdict"]) == (0, "ok") and "Uncommitted" in outcome["notes"][0]
    assert files == {path: path.read_bytes() for path in repository.rglob("*") if path.is_file()}
    assert "| fourier 96², decoupled-apgd |" in (repository.parent / "out" / "gate.md").read_text()


@pytest.mark.slow
def test_head_is_not_its_own_judge(repository):
    append(repository, WRAPPED.format(before="options['tol'] = 1e-4", changes="gap=1e-9"))
    append(repository, FLATTERING)
    status, outcome = gate("HEAD", "--working-tree")
    assert status == 1 and "less accurate" in outcome["cases"][0]["reasons"][0]


def test_what_cannot_be_measured_says_why(stub, refused, monkeypatch):
    assert "unknown commit 'nowhere'" in refused("gate", "nowhere")
    assert "at least one" in refused("gate", "HEAD", "--strategy")
    assert "unknown strategy" in refused("gate", "HEAD", "--strategy", "magic")
    assert "did you mean 'blur'" in refused("gate", "HEAD", "--case", "blurr").lower()
    assert "not allowed with" in refused("gate", "HEAD", "v2", "--working-tree")
    assert "threshold" in refused("gate", "HEAD", "--threshold", "10")
    commit(stub, "")
    git(stub, "clone", "--depth=1", stub.as_uri(), "../shallow")
    monkeypatch.chdir("../shallow")
    assert "git fetch --unshallow" in refused("gate", "HEAD~1")


@pytest.mark.parametrize(
    ("revisions", "base"),
    [(["main"], "fork"), (["main", "topic"], "fork"), (["main", "fork"], "main")],
)
def test_base_is_where_head_left_it_unless_an_older_head_is_named(stub, revisions, base):
    git(stub, "branch", "-M", "main")
    git(stub, "tag", "fork")
    commit(stub, "FASTER = True")
    git(stub, "switch", "--quiet", "--create", "topic", "fork")
    (stub / "README").touch()
    commit(stub, "")
    _, outcome = gate(*revisions, "--case=none")
    assert outcome["base"] == git(stub, "rev-parse", base)
    assert any("merge base of head and main" in note for note in outcome["notes"]) == (
        base == "fork"
    )
