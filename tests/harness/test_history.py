"""The history through the real ASV, and its table from records with known ratios."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from repositories import commit_all

from spsbench.cli import main
from spsbench.harness.git import git
from spsbench.harness.history import history_headline, history_table
from spsbench.harness.keeping_up import pull, push
from spsbench.harness.results import read_results
from spsbench.measuring.cells import columns_of
from spsbench.measuring.records import append_record, read_records


def record(folder, day, ratio, anchor=0, machine="one", case="blur", commit=None, spread=0.002):
    commit = commit or f"{day:040d}"
    for seed in range(15):
        for side, seconds in ("head", ratio * (1 + seed % 5 * spread)), ("anchor", 1):
            run = {"machine": machine, "commit": commit, "environment": "exported-py3.11"}
            cell = columns_of("History", {"case": case, "size": 64}) | {
                "problem": case,
                "side": side,
            }
            solve = {"seconds": seconds * (1 + day % 2), "queued": 0, "gap": 1e-7, "seed": seed}
            rest = {"date": day, "batch": day, "turn": seed, "version": 1, "status": "ok"}
            row = run | cell | solve | rest | {"anchor": f"{anchor:040d}"}
            append_record(folder / machine / f"{commit[-8:]}-exported-py3.11.jsonl", row)


def test_a_step_shows_in_its_case_alone_whatever_the_machine(tmp_path):
    for day, noise in enumerate([1, 1.03, 0.98, 1.01, 0.97, 1.02, 1, 0.99]):
        machine = ["one", "two"][day % 2]
        record(tmp_path, day, noise * (1.25 if day >= 5 else 1), machine=machine)
        record(tmp_path, day, noise, machine=machine, case="masked")
    assert main(["report", str(tmp_path)]) == 0
    (step,) = pd.read_csv(tmp_path / "history.csv").dropna(subset="step").itertuples()
    assert (step.case, int(step.commit)) == ("blur", 5) and step.step == pytest.approx(1.25, 0.03)
    assert "slower on 1" in history_headline(history_table(read_results(tmp_path)))


def test_a_change_within_its_own_interval_is_no_step(tmp_path):
    for case, spread in ("blur", 0.002), ("masked", 0.5):
        for day in range(8):
            record(tmp_path, day, 1.15 if day >= 5 else 1, case=case, spread=spread)
    table = history_table(read_results(tmp_path))
    assert list(table.dropna(subset="step")["case"]) == ["blur"]


def test_the_line_goes_on_when_the_anchor_moves(tmp_path):
    for day, ratio, anchor in (0, 1, 0), (1, 0.5, 0), (2, 0.8, 1), (3, 0.9, 7):
        record(tmp_path, day, ratio, anchor)
    lines = history_table(read_results(tmp_path)).groupby("line")["relative"].agg(list)
    assert list(lines) == [pytest.approx([1, 0.5, 0.4], 0.02), pytest.approx([0.9], 0.02)]


def test_the_site_draws_merged_commits_and_names_those_that_it_cannot_place(tmp_path, monkeypatch):
    git(tmp_path, "init", "--quiet", "--initial-branch=main")
    commits = [commit_all(tmp_path)]
    git(tmp_path, "checkout", "--quiet", "-b", "side")
    (tmp_path / "file").touch()
    commits.append(commit_all(tmp_path))
    git(tmp_path, "checkout", "--quiet", "main")
    git(tmp_path, "merge", "--quiet", "--no-ff", "--message=merge", "side")
    for day, commit in enumerate([*commits, "abcdef12" * 5]):
        record(tmp_path / "results", day, 1.0, case="<b>", commit=commit)
    monkeypatch.chdir(tmp_path)
    assert main(["site", "--out=site"]) == 0
    (graph,) = (tmp_path / "site/graphs/summary").glob("*.json")
    assert len(json.loads(graph.read_text())) == 2
    assert "history: abcdef12. After a squash" in (tmp_path / "site/index.html").read_text()
    assert "<b>" not in (tmp_path / "site/index.json").read_text()


def test_pushes_at_the_same_time_lose_nothing(tmp_path):
    git(tmp_path, "init", "--quiet", "--bare", "origin")
    clones = [tmp_path / name for name in "abc"]
    for number, clone in enumerate(clones):
        git(tmp_path, "clone", "--quiet", "origin", clone.name)
        record(clone / "out", 0, 1 + number)
        (clone / "out" / "benchmarks.json").write_text('{"version": 2}')
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda clone: push(clone, "results", clone / "out"), clones))
    pull(clones[0], "results", tmp_path / "all")
    (file,) = (tmp_path / "all").glob("*/*.jsonl")
    assert sum(solve["side"] == "head" for solve in read_records(file)) == 45
    assert git(clones[0], "status", "--porcelain") == "?? out/"


def test_a_plug_in_keeps_its_own_history_on_a_branch(root, tmp_path):
    folder = shutil.copytree(root / "examples" / "plugin", tmp_path / "mine")
    git(tmp_path, "init", "--quiet", "--bare", "origin")
    git(folder, "init", "--quiet")
    git(folder, "remote", "add", "origin", "../origin")

    def history(machine):
        words = "history", "--case=motion", "--branch=results", f"--results=../{machine}"
        command = [sys.executable, "-m", "spsbench", *words, f"--machine={machine}"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stderr

    first = commit_all(folder)
    history("one")
    solver = folder / "spsbench_ista.py"
    solver.write_text(solver.read_text().replace("step = 1 /", "step = 0.2 /"))
    second = commit_all(folder)
    assert f"{first[:8]}: already measured" in history("two")
    results = read_results(tmp_path / "two")
    iterations = results[results["commit"] == second].groupby("side")["iterations"].median()
    assert iterations["head"] > 2 * iterations["anchor"]
    table = history_table(results)
    assert list(table["commit"]) == [first, second] and set(table["anchor"]) == {first}
    assert (results.groupby("seed")["checksum"].nunique() == 1).all()
