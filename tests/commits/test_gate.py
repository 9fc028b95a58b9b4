import json
import shutil

import numpy as np
import pandas as pd
import pytest
from repositories import commit_all

from spsbench.cases.catalogue import find
from spsbench.cli import main
from spsbench.harness.commits.gate import rules
from spsbench.harness.commits.git import git
from spsbench.harness.measuring.cells import Cell
from spsbench.harness.measuring.watching import watched
from spsbench.harness.results.comparison import Comparison, compare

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
def repository(root, tmp_path, monkeypatch):
    folder = tmp_path / "repository"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(root / "spsbench", folder / "spsbench", ignore=ignored)
    git(folder, "init", "--quiet")
    commit(folder, "")
    monkeypatch.chdir(folder)
    return folder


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
def test_head_is_not_its_own_judge_and_each_regression_has_its_reason(repository):
    changes = "gap=1e-9, transforms=1000 + result.transforms"
    append(repository, WRAPPED.format(before="options['tol'] = 1e-4", changes=changes) + FLATTERING)
    status, outcome = gate("HEAD", "--working-tree")
    more_work, less_accurate = outcome["cases"][0]["reasons"]
    assert status == 1 and "transforms rose" in more_work and "less accurate" in less_accurate


@pytest.mark.slow
@pytest.mark.parametrize("code", ["import os; os._exit(0)", "def ("])
def test_a_crash_never_passes(repository, code):
    commit(repository, code)
    status, outcome = gate("HEAD~1")
    assert (status, outcome["verdict"]) == (2, "unmeasured")
    assert "head gave no answer: it crashed" in outcome["error"]


@pytest.mark.slow
def test_a_strategy_that_one_side_lacks_leaves_nothing_to_pass(repository):
    (repository / "spsbench/solvers/strategies/decoupled_apgd.py").unlink()
    commit(repository, "")
    assert gate("HEAD~1")[0] == gate("HEAD", "HEAD~1")[0] == 2


def test_what_cannot_be_measured_says_why(repository, refused, monkeypatch):
    assert "unknown commit 'nowhere'" in refused("gate", "nowhere")
    assert "at least one" in refused("gate", "HEAD", "--strategy")
    assert "unknown strategy" in refused("gate", "HEAD", "--strategy", "magic")
    assert "did you mean 'blur'" in refused("gate", "HEAD", "--case", "blurr").lower()
    assert "not allowed with" in refused("gate", "HEAD", "v2", "--working-tree")
    assert "threshold" in refused("gate", "HEAD", "--threshold", "10")
    commit(repository, "")
    git(repository, "clone", "--depth=1", repository.as_uri(), "../shallow")
    monkeypatch.chdir("../shallow")
    assert "git fetch --unshallow" in refused("gate", "HEAD~1")


@pytest.mark.parametrize(("slowdown", "expected"), [(1.0, "ok"), (1.2, "regression")])
def test_the_rule_decides_rightly_on_noisy_rounds(slowdown, expected):
    rng = np.random.default_rng(0)
    for _ in range(30):
        logs = []
        for attempt, rounds in enumerate(rules.ROUNDS):
            logs = logs if attempt > 1 else []
            logs += list(rng.normal(np.log(slowdown), 0.06, rounds))
            base = pd.DataFrame({"seed": range(len(logs)), "status": "ok", "seconds": 1.0})
            head = base.assign(seconds=np.exp(logs))
            ratio = compare(head, base, confidence=rules.CONFIDENCE, trim=rules.TRIM)
            if (status := rules.time_status(ratio, 0.1, attempt)) != "suspect":
                break
        assert status == expected


def test_hopeless_noise_is_not_a_pass():
    assert rules.time_status(Comparison(1.0, 0.5, 2.0, 17), 0.1, 2) == "unmeasured"


def test_under_the_step_rule_the_gap_is_held_against_that_of_base():
    case, base = Cell(find("fourier"), 64, stop="step"), rules.Counters(100, 200, 1e-2, True)
    assert not rules.less_accuracy(case, base, base)
    assert rules.less_accuracy(case, base, rules.Counters(80, 160, 2e-2, True))


def test_a_count_is_compared_only_where_both_sides_know_it():
    known, partly = rules.Counters(100, 200, 0, True), rules.Counters(106, None, 0, True)
    assert rules.more_work(known, partly, 0.05) == ["iterations rose from 100 to 106"]
    assert not rules.more_work(partly, known, 0.05)


def test_the_gate_watches_every_kind_of_problem():
    kinds = {"fourier", "off-grid", "tracks", "masked", "blur", "dense", "total-variation"}
    for strategy in "decoupled-fast", "a plug-in":
        assert kinds <= {cell.case.name for cell in watched([strategy])}
