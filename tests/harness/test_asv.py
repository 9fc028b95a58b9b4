"""ASV's own commands, run for real with our plug-in, on a repository of a few commits."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig

import pandas as pd
import pytest
from repositories import commit_all

from spsbench.cli import main
from spsbench.harness.git import git
from spsbench.harness.results import read_results
from spsbench.harness.running import write_config

CELL = r"\(64, 0.3, 'decoupled-apgd'\)"
# In place of pip. As pip does, it leaves what the last commit wrote beside its files.
INSTALL = f"""
import shutil, sys, sysconfig
packages = sysconfig.get_path("purelib")
shutil.copytree(sys.argv[1] + "/spsbench", packages + "/spsbench", dirs_exist_ok=True)
with open(packages + "/borrowed.pth", "w") as file:
    file.write({sysconfig.get_path("purelib")!r})
"""
# A package whose kernel, like those of old commits, trusts numba's cache with another file's value.
CACHED_STRATEGY = """
import numba
from ..extra import EXTRA
from .decoupled_apgd import solve as plain
@numba.njit(cache=True)
def extra():
    return EXTRA
def solve(problem, run):
    sparse = plain(problem, run)
    run.iterations = extra()
    return sparse
"""


class Project:
    def __init__(self, repository, folder, **config):
        self.results, self.home = folder / "results", folder
        self.config = write_config(folder, repository, results_dir=str(self.results), **config)

    def asv(self, *words, check=True, **variables):
        environment = os.environ | {"HOME": str(self.home), "SPSBENCH_PROFILE": "smoke"}
        done = subprocess.run(
            [sys.executable, "-m", "asv", *words, f"--config={self.config}"],
            env=environment | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert not (check and done.returncode), done.stdout + done.stderr
        return done.stdout + done.stderr

    def run_here(self, *words, **options):
        return self.asv("run", "--python=same", "--set-commit-hash=HEAD", *words, **options)

    def solves(self):
        return read_results(self.results).query("status != 'skipped'")


@pytest.fixture
def here(root, tmp_path):
    return Project(root, tmp_path)


@pytest.fixture
def shipped(released, here):
    shutil.copytree(released / "asv", here.results)
    return here


@pytest.fixture(scope="module")
def history(root, tmp_path_factory):
    """Built in ASV's virtualenv, beside a plug-in. The second commit came in through a merge."""
    folder = tmp_path_factory.mktemp("history")
    repository, solvers = folder / "repository", folder / "repository" / "spsbench" / "solvers"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(root / "spsbench", repository / "spsbench", ignore=ignored)
    (solvers / "strategies" / "decoupled_pyproximal.py").write_text(CACHED_STRATEGY)
    git(repository, "init", "--quiet", "--initial-branch=main")
    commits = []
    for extra in 100, 200:
        (solvers / "extra.py").write_text(f"EXTRA = {extra}")
        commits.append(commit_all(repository))
        git(repository, "checkout", "--quiet", "-B", "side")
    git(repository, "checkout", "--quiet", "main")
    git(repository, "merge", "--quiet", "--no-ff", "--no-commit", "side")
    commit_all(repository)
    commit_all(repository)  # a bisection needs three

    (info := folder / "host" / "mine-1.dist-info").mkdir(parents=True)
    shutil.copy(root / "examples" / "plugin" / "spsbench_ista.py", info.parent)
    (info / "METADATA").write_text("Name: mine\nVersion: 1\nRequires-Dist: spsbench\n")
    (info / "entry_points.txt").write_text("[spsbench.strategies]\nmine = spsbench_ista:solve")
    files = ["spsbench_ista.py", *(f"{info.name}/{file.name}" for file in info.iterdir())]
    (info / "RECORD").write_text("".join(f"{file},,\n" for file in files))
    (folder / "install.py").write_text(INSTALL)
    project = Project(
        repository,
        folder,
        env_dir=str(folder / "env"),
        build_command=[],
        uninstall_command=[],
        install_command=["python {conf_dir}/install.py {build_dir}"],
    )
    (folder / "hashes").write_text("\n".join(commits))
    cells = r"--bench=EqualAccuracyScores.*\(64, 0.3, '(mine|decoupled-pyproximal)'\)"
    project.asv(
        "run",
        f"HASHFILE:{folder}/hashes",
        cells,
        PYTHONPATH=str(info.parent),
        HOME=os.environ["HOME"],
    )
    project.commits = commits
    return project


def test_a_commit_is_not_timed_with_the_kernels_of_the_one_before(history):
    own = history.solves().query("strategy == 'decoupled-pyproximal'")
    by_commit = own.groupby("commit")["iterations"].agg(list)
    assert list(by_commit[history.commits]) == [[100, 100], [200, 200]]


def test_an_installed_plug_in_is_measured_in_the_virtualenv(history):
    own = history.solves().query("strategy == 'mine'")
    assert list(own["status"]) == ["ok"] * 4 and own["gap"].le(1e-6).all()


def test_the_site_draws_a_commit_that_came_in_through_a_merge(history, tmp_path):
    history.asv("publish", f"--html-dir={tmp_path}")
    graph = tmp_path / "graphs" / "summary" / "solves.EqualAccuracyScores.track_seconds.json"
    assert len(json.loads(graph.read_text())) == 2


def test_find_leaves_the_stored_samples_alone(history):
    before = history.solves()
    bench = r"EqualAccuracyScores.track_gap\(64, 0.3, 'decoupled-apgd'\)"
    said = history.asv("find", "main", bench, HOME=os.environ["HOME"])
    assert "Greatest regression found" in said
    pd.testing.assert_frame_equal(history.solves(), before)


def test_one_cell_alone_is_stored_with_its_scores_and_without_paths(root, here):
    here.asv("check", "--python=same")
    here.run_here(f"--bench=PaperStop.time_solve{CELL}")
    solves = here.solves()
    assert list(solves["seed"]) == [0, 1] and solves["gap"].between(1e-4, 0.1).all()
    names = json.loads((here.results / "benchmarks.json").read_text())
    assert not [name for name in names if name.startswith("measuring.")]  # it holds base classes
    for file in here.results.rglob("*.json"):
        assert str(root) not in file.read_text() and "python" not in file.name

    here.run_here(f"--bench=PaperStop.*gap{CELL}", "--append-samples")
    assert list(here.solves()["seed"]) == [0, 1, 0, 1]
    assert list(here.solves()["gap"]) == list(solves["gap"]) * 2
    assert here.solves()["started"].is_monotonic_increasing
    assert main(["report", str(here.results)]) == 0


def test_one_cell_can_be_profiled(here):
    said = here.asv("profile", "--python=same", f"solves.PaperStop.time_solve{CELL}")
    assert "(accelerate)" in said


def test_compare_lists_costs_and_no_bookkeeping(shipped):
    said = shipped.asv("compare", "2a19c558", "ec11ef05", "--machine=epyc-2core")
    assert "time_solve" in said and "track_iterations" in said
    for name in "fft_pair", "seed", "checksum", "jaccard", "version":
        assert f"track_{name}" not in said


def test_a_run_adds_to_the_results_of_the_first_release_and_loses_none(shipped):
    from asv.machine import Machine

    before, file = shipped.solves(), next(shipped.results.glob("*/ec11ef05*"))
    words = "run", "--python=same", "--set-commit-hash=ec11ef05", "--machine=epyc-2core"
    words += f"--bench=PaperStop.time_solve{CELL}", "--append-samples"
    content = json.loads(file.read_text())
    file.write_text(json.dumps(content | {"params": content["params"] | {"cpu": "Abacus"}}))
    label = {"SPSBENCH_ENVIRONMENT_LABEL": "virtualenv"}
    name = f"virtualenv-py{sys.version_info.major}.{sys.version_info.minor}"
    file = file.rename(file.with_name(f"ec11ef05-{name}.json"))
    assert "other hardware (Abacus" in shipped.asv(*words, check=False, **label)

    content["params"] |= Machine.get_defaults() | {"machine": "epyc-2core"}
    file.write_text(json.dumps(content))
    shipped.asv(*words, **label)
    after = shipped.solves()
    old, kept = after[after["started"].isna()], ["suite", "strategy", "seed", "seconds", "gap"]
    assert list(after.dropna(subset="started")["seed"]) == [0, 1]
    pd.testing.assert_frame_equal(*(t[kept].reset_index(drop=True) for t in (old, before)))
