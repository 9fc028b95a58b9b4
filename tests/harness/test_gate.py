import json
import shutil

import numpy as np
import pytest
from repositories import commit_all

import spsbench as sb
from spsbench.cli import main
from spsbench.harness.gate import rules
from spsbench.harness.gate.cases import Case, true_gap
from spsbench.harness.git import git

WRAPPED = """
import dataclasses, time
_solve = solve
def solve(*args, **options):
    {before}
    result = _solve(*args, **options)
    return dataclasses.replace(result, {changes})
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
    status = main(["gate", *arguments, "--out", "../out", "--strategy", "decoupled-apgd"])
    with open("../out/gate.json") as file:
        return status, json.load(file)


def test_the_gates_own_judge_agrees_with_the_certificate():
    scene = sb.simulate(32, 0.3, 0)
    for strategy in "coupled-apgd", "decoupled-apgd":
        result = sb.solve(sb.Problem(scene.operator, scene.y, alpha1=0.05), strategy, "step")
        assert true_gap(scene, 0.05, result.sparse, result.smooth) == pytest.approx(result.gap)


def test_a_quicker_commit_passes_and_a_dirty_tree_is_left_alone(repository):
    commit(repository, WRAPPED.format(before="time.sleep(0.04)", changes=""))
    git(repository, "revert", "--no-edit", "HEAD")
    append(repository, "raise SystemExit('not committed')")
    (repository / "notes.txt").write_text("mine")
    files = {path: path.read_bytes() for path in repository.rglob("*") if path.is_file()}
    status, outcome = gate("HEAD~1")
    assert (status, outcome["verdict"]) == (0, "ok") and "Uncommitted" in outcome["notes"][0]
    assert files == {path: path.read_bytes() for path in repository.rglob("*") if path.is_file()}
    assert "| decoupled-apgd 96² |" in (repository.parent / "out" / "gate.md").read_text()


@pytest.mark.parametrize(
    ("before", "changes", "reason"),
    [
        ("options['tol'] = 1e-4", "gap=1e-9", "less accurate"),
        ("", "smooth=0 * result.smooth", "less accurate"),
        ("", "iterations=1.2 * result.iterations", "iterations rose"),
        ("", "transforms=1.2 * result.transforms", "transforms rose"),
        ("time.sleep(0.04)", "", "slower"),
    ],
)
def test_a_regression_exits_1_with_its_reason(repository, before, changes, reason):
    append(repository, WRAPPED.format(before=before, changes=changes))
    status, outcome = gate("HEAD", "--working-tree")
    assert status == 1 and reason in outcome["cases"][0]["reasons"][0]


@pytest.mark.parametrize("code", ["def solve(*a, **k): 1 / 0", "import os; os._exit(0)", "def ("])
def test_a_crash_never_passes(repository, code):
    commit(repository, code)
    status, outcome = gate("HEAD~1")
    assert (status, outcome["verdict"]) == (2, "unmeasured") and "head crashed" in outcome["error"]


def test_a_strategy_that_one_side_lacks_leaves_nothing_to_pass(repository):
    (repository / "spsbench/solvers/strategies/decoupled_apgd.py").unlink()
    commit(repository, "")
    assert gate("HEAD~1")[0] == gate("HEAD", "HEAD~1")[0] == 2


def test_a_plug_in_is_compared_in_its_own_repository(root, tmp_path, monkeypatch):
    folder = shutil.copytree(root / "examples" / "plugin", tmp_path / "mine")
    git(folder, "init", "--quiet")
    commit_all(folder)
    solver = folder / "spsbench_ista.py"
    solver.write_text(solver.read_text().replace("step = 1 /", "step = 0.8 /"))
    commit_all(folder)
    monkeypatch.chdir(folder)
    assert main(["gate", "HEAD~1"]) == 1
    cases = json.loads((folder / "build/gate/gate.json").read_text())["cases"]
    assert {case["strategy"] for case in cases} == {"decoupled-ista"}
    assert all("iterations rose" in case["reasons"][0] for case in cases)


def test_what_cannot_be_measured_says_why(repository, refused, monkeypatch):
    assert "unknown commit 'nowhere'" in refused("gate", "nowhere")
    assert "empty" in refused("gate", "HEAD", "--strategy")
    assert "unknown strategy" in refused("gate", "HEAD", "--strategy", "magic")
    assert "threshold" in refused("gate", "HEAD", "--threshold", "10")
    commit(repository, "")
    git(repository, "clone", "--depth=1", repository.as_uri(), "../shallow")
    monkeypatch.chdir("../shallow")
    assert "git fetch --unshallow" in refused("gate", "HEAD~1")


@pytest.mark.parametrize(("slowdown", "expected"), [(1.0, "ok"), (1.2, "regression")])
def test_the_rule_decides_rightly_on_noisy_rounds(slowdown, expected):
    rng = np.random.default_rng(0)
    for _ in range(300):
        logs = []
        for attempt, rounds in enumerate(rules.ROUNDS):
            logs = logs * (attempt > 1) + list(rng.normal(np.log(slowdown), 0.06, rounds))
            if (status := rules.time_status(rules.time_ratio(logs), 0.1, attempt)) != "suspect":
                break
        assert status == expected


def test_hopeless_noise_is_not_a_pass():
    assert rules.time_status(rules.Ratio(1.0, 0.5, 2.0, 17), 0.1, 2) == "unmeasured"


def test_under_the_step_rule_the_gap_is_held_against_that_of_base():
    case, base = Case("coupled-apgd", 64, stop="step"), rules.Counters(100, 200, 1e-2, True)
    assert not rules.counter_regressions(case, base, base, 0.05)
    assert rules.counter_regressions(case, base, rules.Counters(80, 160, 2e-2, True), 0.05)
