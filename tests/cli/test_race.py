"""`spsbench race` against solvers that misbehave, and a case that is added in one file."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from repositories import commit_all

from spsbench.cli import main
from spsbench.harness.commits.git import git

FAULTY = """
import os, subprocess, time
def hangs(problem, run):
    child = subprocess.Popen(["sleep", "600"])
    open("children", "a").write(f"{child.pid} {os.getpid()} ")
    time.sleep(600)
def crashes(problem, run):
    os.abort()
def gorges(problem, run):
    raise MemoryError
def lies(problem, run):
    run.converged = True
    return run.start()
def dawdles(problem, run):
    while not run.advance(run.start()):
        time.sleep(0.01)
    return run.start()
"""
REASONS = {"hangs": "hung", "crashes": "SIGABRT", "gorges": "memory", "dawdles": "past 0.5 s"}
REASONS["lies"] = "gap of"
BOXED = """
import spsbench as sb
@sb.black_box
def ista(problem, budget):
    hessian, rate = problem.decoupling.hessian, 1 / problem.decoupling.lipschitz()
    x = 0 * problem.at_zero.correlation
    for _ in range(budget):
        x += rate * (problem.at_zero.correlation - hessian(x))
        x -= x.clip(-rate * problem.lambda1, rate * problem.lambda1)
    return x
"""
CASE = """
import spsbench as sb
def make(size, seed):
    "Newly added."
    scene = sb.simulate(size, 0.4, seed)
    return {"A": scene.operator, "y": scene.y}
"""


def start(folder, *words):
    command = [sys.executable, "-m", "spsbench", *words]
    # A shell starts background jobs deaf to Ctrl-C.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, preexec_fn=listen)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


@pytest.mark.slow
def test_solvers_that_misbehave_are_unsolved_and_leave_no_process(tmp_path, monkeypatch):
    (tmp_path / "faulty.py").write_text(FAULTY)
    (info := tmp_path / "faulty-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: faulty\nVersion: 1\n")
    points = "".join(f"{name} = faulty:{name}\n" for name in REASONS)
    (info / "entry_points.txt").write_text(f"[spsbench.strategies]\n{points}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    words = "race fourier --size 16 --instances 1 --time-limit 0.5 --out out --strategy"
    assert start(tmp_path, *words.split(), "decoupled-apgd", *REASONS).wait() == 0
    table = pd.read_csv(tmp_path / "out/ranking.csv", index_col="strategy")
    assert list(table["status"]) == ["ok"] + ["unsolved"] * 5 and table["relative"].iloc[0] == 1
    for name, words in REASONS.items():
        assert words in table.loc[name, "reason"] and table.loc[name, "solved"] == 0
    assert "faulty.py:8, in crashes" in table.loc["crashes", "reason"]
    assert "line 8 in crashes" in (tmp_path / "out/crashes.txt").read_text()
    pids = (tmp_path / "children").read_text().split()
    assert pids and not any(map(is_running, pids))


@pytest.mark.slow
def test_an_interrupted_race_keeps_its_solves_and_resumes(tmp_path, monkeypatch):
    words = "race fourier identity --size 16 --instances 12 --no-trace"
    words += " --strategy coupled-apgd decoupled-apgd"
    race, file = start(tmp_path, *words.split()), tmp_path / "build/race/solves/race.jsonl"
    while race.poll() is None and not (file.exists() and file.read_text().count("\n") > 3):
        time.sleep(0.02)
    os.kill(race.pid, signal.SIGINT)
    assert race.wait() == 130
    before = file.read_text()
    monkeypatch.chdir(tmp_path)
    assert main([*words.split(), "--resume"]) == 0 and file.read_text().startswith(before)
    samples = pd.read_csv(tmp_path / "build/race/samples.csv")
    assert list(samples.groupby(["case", "strategy"])["seed"].agg(set)) == [set(range(12))] * 4
    assert len(samples) == 48 + before.count("\n") % 2, "a turn that was cut in two is taken again"
    assert list(pd.read_csv(tmp_path / "build/race/overall.csv")["share_solved"]) == [1, 1]


@pytest.mark.slow
def test_a_file_is_raced_on_the_problem_that_solve_poses(tmp_path, monkeypatch, refused):
    monkeypatch.chdir(tmp_path)
    np.save("sky.npy", np.random.default_rng(0).normal(5, 1, (24, 24)) + 30 * np.eye(24))
    options = "sky.npy", "--scale=8", "--threshold=4", "--strategy=decoupled-apgd", "--out"
    assert main(["solve", *options, "a"]) == main(["race", *options, "b", "--instances=2"]) == 0
    iterations = json.loads((tmp_path / "a/summary.json").read_text())["iterations"]
    assert list(pd.read_csv("b/samples.csv")["iterations"]) == [iterations] * 2


def test_a_bad_race_is_refused_before_anything_is_measured(refused):
    assert "did you mean 'off-grid'" in refused("race", "of-grid").lower()
    assert "nowhere.fits" in refused("race", "nowhere.fits")
    assert "--time-limit" in refused("race", "blur", "--time-limit=0")


@pytest.mark.parametrize("mark", ["asv/benchmarks.json", "samples.csv"])
def test_a_race_never_overwrites_other_results(tmp_path, refused, mark):
    (tmp_path / mark).parent.mkdir(exist_ok=True)
    (tmp_path / mark).write_text("published")
    before = set(tmp_path.rglob("*"))
    assert "choose another folder" in refused("race", "blur", "--out", tmp_path)
    assert set(tmp_path.rglob("*")) == before


def test_the_help_has_the_options_for_files_last(capsys):
    with pytest.raises(SystemExit):
        main(["race", "--help"])
    options = capsys.readouterr().out.partition("options:")[2]
    assert options.index("--no-trace") < options.index("--resume") < options.index("--shape")


@pytest.mark.slow
def test_a_black_box_from_a_file_gets_every_output(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "boxed.py").write_text(BOXED)
    words = "race fourier --size 16 --instances 2 --tol 1e-3 --out out --strategy decoupled-apgd"
    assert main([*words.split(), "boxed.py:ista"]) == 0
    assert "tracing the gap" in capsys.readouterr().err
    samples = pd.read_csv("out/samples.csv").set_index("strategy")
    boxed = samples.loc["boxed.py:ista"]
    assert set(samples["status"]) == {"ok"} and list(boxed["iterations"]) == list(boxed["budget"])
    assert samples["trace"].notna().all()
    assert words in (tmp_path / "out/methods.md").read_text()
    for name in "solutions.png", "race.png", "ranking.tex":
        assert (tmp_path / "out" / name).stat().st_size

    before = (tmp_path / "out/solves/race.jsonl").read_text()
    assert main([*words.split(), "--fresh", "--no-trace"]) == 0
    assert "tracing the gap" not in capsys.readouterr().err
    assert (tmp_path / "out/solves/race.jsonl").read_text().removeprefix(before).count("\n") == 2
    assert list(pd.read_csv("out/samples.csv")["strategy"]) == ["decoupled-apgd"] * 2


@pytest.mark.slow
def test_a_case_from_a_file_or_another_package_appears_everywhere(
    root, tmp_path, monkeypatch, figureless
):
    for name in "spsbench", "benchmarks":
        shutil.copytree(root / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "benchmarks").rename(tmp_path / "spsbench_benchmarks")
    (tmp_path / "spsbench/cases/added.py").write_text(CASE)
    (tmp_path / "theirs.py").write_text(CASE)
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[spsbench.cases]\nforeign = theirs:make")
    git(tmp_path, "init", "--quiet")
    commit_all(tmp_path)
    config = {"version": 1, "project": "x", "repo": ".", "branches": ["HEAD"]}
    config["environment_type"] = "virtualenv"
    config |= {"benchmark_dir": "spsbench_benchmarks", "plugins": [".spsbench.harness.asv_plugin"]}
    (tmp_path / "asv.conf.json").write_text(json.dumps(config))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # each copy would compile its own kernels

    def said(module, words):
        command = [sys.executable, "-m", module, *words.split()]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == words.startswith("gate"), done.stdout + done.stderr
        return done.stdout

    assert said("spsbench", "cases").count("Newly added.") == 2
    race = said("spsbench", "race added foreign --instances 1 --strategy decoupled-apgd")
    assert race.count("÷ winner") == 2
    with (tmp_path / "spsbench/solvers/apgd.py").open("a") as file:
        file.write("MOMENTUM_DELAY = 10**6")
    words = "gate HEAD --working-tree --case added foreign --strategy decoupled-apgd"
    gate = said("spsbench", words)
    for cases in ["added"], ["added", "foreign"]:
        case = cases[-1]
        assert re.search(rf"\| {case} 64², decoupled-apgd \|.*iterations rose", gate)
        words = f"run --python=same --set-commit-hash=HEAD --quick --bench={case}.*coupled-apgd"
        said("asv", words)
        assert main(["report", str(tmp_path / "results")]) == 0
        assert list(pd.read_csv(tmp_path / "results/ranking.csv")["case"].unique()) == cases
        page = (tmp_path / "results/index.html").read_text()
        assert f">{case}</dt><dd>Newly added." in page
        assert len(cases) > 1 or ">added</a>, size 64" in page  # several get one table over all
