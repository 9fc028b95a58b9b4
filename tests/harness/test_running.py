"""Real ASV runs on the smallest grids."""

import json
import os
import subprocess
import sys

import pytest
from spsbench_benchmarks import profiles

from spsbench.harness import running
from spsbench.harness.git import git
from spsbench.harness.results import read_results


def test_plain_asv_checks_and_runs_without_questions_or_paths(root, tmp_path):
    config = running.write_config(tmp_path, root, results_dir=str(tmp_path / "results"))
    environment = os.environ | {"HOME": str(tmp_path), "SPSBENCH_PROFILE": "smoke"}
    head = git(root, "rev-parse", "HEAD")
    cell = r"PaperStop.*(solve|gap)\(64, 0.3, 'decoupled-apgd'\)"
    for command in ["check"], ["run", f"--set-commit-hash={head}", f"--bench={cell}"]:
        command = [sys.executable, "-m", "asv", *command, "--python=same", f"--config={config}"]
        subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, check=True)
    solves = read_results(tmp_path / "results").query("status != 'skipped'")
    assert list(solves["seed"]) == [0, 1] and solves["gap"].between(1e-4, 0.1).all()
    names = json.loads((tmp_path / "results" / "benchmarks.json").read_text())
    assert not [name for name in names if name.startswith("measuring.")]  # it holds base classes
    for file in (tmp_path / "results").rglob("*.json"):
        assert str(root) not in file.read_text() and "python" not in file.name


def test_an_interrupted_run_resumes_and_keeps_its_finished_cells(tmp_path, monkeypatch):
    cells = [
        profiles.Cell(suite, 64, 0.3, profiles.LEAN) for suite in ("PaperStop", "EqualAccuracy")
    ]
    monkeypatch.setattr(profiles, "planned_cells", lambda _: cells)
    plan, store = running.Plan("smoke", tmp_path), running._store

    def interrupting(*folders):
        if len(json.loads((tmp_path / "run.json").read_text())["done"]) == 2:
            raise KeyboardInterrupt
        store(*folders)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(running, "_store", interrupting)
        running.run_profile(plan)
    before = read_results(tmp_path).query("status == 'ok'")
    assert running.run_profile(plan) == []
    after = read_results(tmp_path).query("status == 'ok'")
    assert (len(before), len(after)) == (2, 4)
    assert list(after.query("stop == 'step'")["seconds"]) == list(before["seconds"])


def test_the_profiles_have_the_instances_that_the_manual_promises():
    for profile, sizes, count in ("quick", profiles.SIZES[:3], 5), ("paper", profiles.SIZES, 20):
        for size in sizes:
            for strategy in profiles.STRATEGIES:
                assert (
                    profiles.PROFILES[profile](profiles.Cell("PaperStop", size, 0.3, strategy))
                    == count
                )
