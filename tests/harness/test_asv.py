"""ASV's own commands, run for real with our plug-in, on a repository of a few commits."""

import itertools
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from repositories import commit_all

from spsbench.cases.fourier import FOURIER
from spsbench.cli import main
from spsbench.harness.commits.git import git
from spsbench.harness.measuring.cells import Cell
from spsbench.harness.measuring.machines import machine_named
from spsbench.harness.measuring.records import append_row
from spsbench.harness.results.reading import read_results, select_run
from spsbench.harness.running import BENCHMARKS

pytestmark = pytest.mark.slow
CELL = r"\(64, 0.3, 'decoupled-apgd'\)"
# In place of pip. As pip does, it leaves what the last commit wrote beside its files.
INSTALL = f"""
import shutil, sys, sysconfig
packages = sysconfig.get_path("purelib")
shutil.copytree(sys.argv[1] + "/spsbench", packages + "/spsbench", dirs_exist_ok=True)
with open(packages + "/borrowed.pth", "w") as file:
    file.write({str(Path(pd.__file__).parents[1])!r})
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
SPINNING_STRATEGY = """
import time
from ..extra import EXTRA
from .decoupled_apgd import solve as plain
def solve(problem, run):
    end = time.thread_time() + (EXTRA - 100) / 2000
    while time.thread_time() < end:
        pass
    return plain(problem, run)
"""
OF_A_USER = "def track_answer():\n    return 42\n"
CRASHING_WORKERS = "import os, sys\nif 'jobs/__main__' in str(sys.orig_argv): os._exit(3)"


class Project:
    def __init__(self, repository, folder, **config):
        self.repository, self.results, self.home = repository, folder / "results", folder
        self.config = folder / "asv.conf.json"
        ours = json.loads((Path(__file__).parents[2] / self.config.name).read_text())
        places = {"repo": repository, "benchmark_dir": BENCHMARKS, "results_dir": self.results}
        self.config.write_text(json.dumps(ours | places | config, default=str))

    def asv(self, *words, check=True, **variables):
        environment = os.environ | {"HOME": str(self.home), "SPSBENCH_PROFILE": "quick"}
        done = subprocess.run(
            [sys.executable, "-m", "asv", *words, f"--config={self.config}"],
            env=environment | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert not (check and done.returncode), done.stdout + done.stderr
        self.status = done.returncode
        return done.stdout + done.stderr

    def run_here(self, *words, **options):
        return self.asv("run", "--python=same", "--set-commit-hash=HEAD", *words, **options)

    def solves(self):
        return read_results(self.results).query("status != 'skipped'")

    def shown(self):
        return select_run(read_results(self.results))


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
    (solvers / "strategies" / "decoupled_fw.py").write_text(SPINNING_STRATEGY)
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
        SPSBENCH_PROFILE="smoke",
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


def test_find_measures_a_cell_outside_the_profile_and_stores_nothing(history):
    before, home = history.solves(), os.environ["HOME"]
    bench = r"EqualAccuracy.track_iterations\(128, 0.5, 'decoupled-pyproximal'\)"
    said = history.asv("find", "main", bench, HOME=home, SPSBENCH_PROFILE="smoke")
    assert "Greatest regression found" in said and re.search(r"ratio=0.5\] +128²", said)
    pd.testing.assert_frame_equal(history.solves(), before)


def test_continuous_catches_a_slower_commit_and_passes_the_same_code(history, tmp_path):
    project = Project(history.repository, tmp_path, env_dir=str(history.home / "env"))
    bench = r"--bench=PaperStop.time_solve\(64, 0.3, 'decoupled-fw'\)"
    said = project.asv("continuous", *history.commits, bench, check=False)
    assert project.status == 1 and "| + " in said and "PERFORMANCE DECREASED" in said
    turns = project.solves().groupby(["turn", "seed"])["commit"].agg(set)
    assert list(turns) == [set(history.commits)] * len(turns)
    said = project.asv("compare", *history.commits, "--only-changed")
    assert "PaperStop.time_solve" in said and "iterations" not in said and "drift" not in said
    said = project.asv("continuous", "main", bench, "--factor=2", "--attribute=repeat=6")
    assert "NOT SIGNIFICANTLY CHANGED" in said


def test_continuous_says_when_nothing_was_measured(history):
    said = history.asv("continuous", "main~1", "main", "--bench=Cases.*hubble", check=False)
    assert "nothing was measured" in said and "NOT SIGNIFICANTLY" not in said


def test_compare_sees_a_small_change_among_instances_that_differ_much(history, tmp_path):
    project = Project(history.repository, tmp_path)
    folder = project.results / "mine"
    folder.mkdir(parents=True)
    (folder / "machine.json").write_text('{"machine": "mine", "version": 1}')
    (project.results / "benchmarks.json").write_text('{"version": 2}')
    second_run = {
        "coupled-apgd": {"factor": 1.3},
        "decoupled-apgd": {"factor": 1},
        "decoupled-fast": {"factor": 3, "checksum": 0},
        "skglm": {"factor": 1, "status": "unsolved"},
    }
    for (strategy, second), seed in itertools.product(second_run.items(), range(5)):
        cell = Cell(FOURIER, 64, strategy)
        for commit, changes in zip(history.commits, [{"factor": 1}, second], strict=True):
            row = cell.columns | {"experiment": cell.experiment, "solver": strategy, "job": "solve"}
            row |= {"machine": "mine", "commit": commit, "environment": "any", "date": 1}
            row |= {"status": "ok", "seed": seed, "checksum": seed + 1, "instance": commit}
            row |= {"batch": 1, "seconds": 2**seed * changes["factor"], **changes}
            append_row(folder / f"{commit[:8]}-any.jsonl", row)
    said = project.asv("compare", *history.commits, "--split")
    lines = [line.split("|") for line in said.splitlines() if "EqualAccuracy" in line]
    found = {line[5].split("'")[1]: (line[1].strip(), line[4].strip()) for line in lines}
    assert found == {
        "coupled-apgd": ("+", "1.30"),
        "decoupled-apgd": ("", "1.00"),
        "decoupled-fast": ("x", "n/a"),
        "skglm": ("!", "n/a"),
    }
    assert "drift is not cancelled" in said and "have got worse" in said


def test_reruns_add_solves_and_lose_none(root, here):
    here.run_here(f"--bench=PaperStop.time_solve{CELL}")
    first = here.solves()
    assert list(first["seed"]) == [0, 1, 2, 3, 4] and first["gap"].between(1e-4, 0.1).all()
    for file in here.results.rglob("*.json*"):
        assert str(root) not in file.read_text() and "python" not in file.name

    both = r"--bench=PaperStop.*\(64, 0.3, '(de)?coupled-apgd'\)"
    here.run_here(both, "-k")
    shown = here.shown().set_index(["strategy", "seed", "turn"])
    assert len(shown) == 15, (
        "the stored strategy takes turns with the new one, and keeps its solves"
    )
    said = here.asv("show", "HEAD")
    assert "(64, 0.3, 'decoupled-apgd'): " in said and len(said.splitlines()) < 50

    here.run_here(f"--bench=PaperStop.*{CELL}", "--append-samples", "--attribute=repeat=2")
    assert set(here.shown().query("strategy == 'decoupled-apgd'")["seed"]) == set(range(7))

    (here.home / "sitecustomize.py").write_text(CRASHING_WORKERS)
    here.run_here(f"--bench=PaperStop.*{CELL}", check=False, PYTHONPATH=str(here.home))
    assert here.status == 2 and list(here.solves()["status"]).count("ok") == 17


def test_a_cell_of_two_classes_is_measured_once_and_options_are_obeyed(root, tmp_path):
    shutil.copytree(BENCHMARKS, tmp_path / "benchmarks")
    (tmp_path / "benchmarks" / "added.py").write_text(OF_A_USER)
    project = Project(root, tmp_path, benchmark_dir=str(tmp_path / "benchmarks"))
    cells = r"--bench=(EqualAccuracy|Cases).time_solve\(64, (0.3|'fourier'), 'decoupled-apgd'\)"
    options = "--attribute=repeat=9", "--attribute=timeout=77", "--durations=all"
    said = project.run_here(cells, "--bench=track_answer", "--record-samples", *options)
    solves = project.solves()
    assert list(solves["seed"]) == list(range(9)) and set(solves["time_limit"]) == {77}
    assert set(solves["suite"]) == {"EqualAccuracy"} and set(solves["case"]) == {""}
    assert re.search(r"EqualAccuracy.time_solve +[\d.]+m?s", said.partition("total duration")[2])
    (file,) = project.results.glob("*/*-py*.json")
    stored = json.loads(file.read_text())["results"]
    assert stored["added.track_answer"][0] == [42]
    median = (solves["seconds"] - solves["queued"].fillna(0)).median()
    for name in "EqualAccuracy", "Cases":
        (value,) = pd.Series(stored[f"solves.{name}.time_solve"][0]).dropna()
        assert value == pytest.approx(median)


def test_a_run_leaves_published_files_alone_and_never_becomes_the_report(shipped):
    folder = shipped.results / machine_named()["machine"]
    folder.mkdir()
    (folder / "machine.json").write_text(json.dumps({"machine": folder.name, "version": 1}))
    before, files = shipped.shown(), {f: f.read_bytes() for f in shipped.results.rglob("*.json")}
    shipped.run_here(f"--bench=PaperStop.*{CELL}", "--quick", "--dry-run", "--machine=epyc-2core")
    assert files == {file: file.read_bytes() for file in shipped.results.rglob("*.json*")}
    shipped.run_here(f"--bench=(PaperStop|EqualAccuracy).*{CELL}", "--quick")
    changed = [file.name for file, content in files.items() if file.read_bytes() != content]
    assert changed == ["benchmarks.json"], "that release had other classes"
    assert list(shipped.solves().query("trial")["machine"]) == [folder.name] * 2
    kept = ["commit", "suite", "strategy", "seconds", "gap"]
    pd.testing.assert_frame_equal(shipped.shown()[kept], before[kept])


def test_asv_sees_the_published_results_in_a_fresh_clone(root, tmp_path):
    from asv.results import get_existing_hashes

    published = root / "results" / "asv"
    run = select_run(read_results(published)).iloc[0]
    assert run["commit"] in get_existing_hashes(published), "`asv run NEW` starts after these"
    project = Project(root, tmp_path)
    project.results.symlink_to(published)
    said = project.asv("show", run["commit"], "--bench=PaperStop.time_solve")
    assert "(64, 0.3, 'coupled-paper'): " in said and "failed" not in said
    assert sum(file.stat().st_size for file in (root / "results").rglob("*")) < 25e6


def test_times_that_lost_their_gaps_are_not_reported(shipped, refused):
    shipped.asv("rm", "-y", "benchmark=*track_gap")
    assert "lost their gaps" in refused("report", shipped.results)


def test_a_machine_name_that_is_no_folder_is_refused(here):
    assert "a machine name takes" in here.run_here("--machine=a/b", check=False)
    assert not here.results.exists()


def test_a_cell_outside_the_profile_can_be_profiled(here):
    cell = r"solves.PaperStop.time_solve\(64, 0.5, 'decoupled-apgd'\)"
    assert "(accelerate)" in here.asv("profile", "--python=same", cell)


def test_compare_lists_costs_and_no_bookkeeping(shipped):
    said = shipped.asv("compare", "2a19c558", "ec11ef05", "--machine=epyc-2core")
    assert "time_solve" in said and "track_iterations" in said and "n/a      | n/a" not in said
    for name in "fft_pair", "seed", "checksum", "jaccard", "version":
        assert f"track_{name}" not in said


def test_a_run_adds_to_the_results_of_the_first_release_and_loses_none(shipped):
    from asv.machine import Machine

    before, file = shipped.solves(), next(shipped.results.glob("*/ec11ef05*"))
    words = "run", "--python=same", "--set-commit-hash=ec11ef05", "--machine=epyc-2core"
    words += (f"--bench=PaperStop.time_solve{CELL}",)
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
    assert list(after.dropna(subset="started")["seed"]) == [0, 1, 2, 3, 4]
    pd.testing.assert_frame_equal(*(t[kept].reset_index(drop=True) for t in (old, before)))


def test_other_code_is_not_stored_under_a_clean_hash(here):
    words = "run", "--python=same", "--set-commit-hash=7aa409b", "--quick"
    here.asv(*words, f"--bench=PaperStop.*{CELL}")
    assert here.solves()["environment"].str.startswith("modified-").all()


def test_plain_asv_times_the_classes_and_the_report_reads_them_as_unpaired(root, tmp_path):
    plain = Project(root, tmp_path, plugins=[])
    plain.asv("machine", "--yes")
    cells = r"--bench=PaperStop.(time_solve|peakmem_solve|track_gap)\(64, 0.3, '(de)?coupled-apgd'"
    plain.run_here(cells, "--record-samples", SPSBENCH_PROFILE="smoke")
    solves = plain.solves()
    assert list(solves["status"]) == ["ok"] * 40 and solves["turn"].isna().all()
    assert solves["gap"].between(1e-4, 0.1).all() and solves["peak_bytes"].gt(2**24).all()
    assert main(["report", str(plain.results)]) == 0
    (row,) = pd.read_csv(plain.results / "factors.csv").itertuples()
    assert not row.paired and row.n == 20
