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
from spsbench.commits.git import git
from spsbench.harness.running import write_config
from spsbench.results.reading import read_results, select_run

pytestmark = pytest.mark.slow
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
CRASHING_WORKERS = "import os, sys\nif 'jobs/__main__' in str(sys.orig_argv): os._exit(3)"


class Project:
    def __init__(self, repository, folder, **config):
        self.results, self.home = folder / "results", folder
        self.config = write_config(folder, repository, results_dir=str(self.results), **config)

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
    assert "Greatest regression found" in said and "fourier[ratio=0.5] 128²" in said
    pd.testing.assert_frame_equal(history.solves(), before)


def test_continuous_says_when_nothing_was_measured(history):
    words = "continuous", "main~1", "main", "--bench=HardRegimes"
    said = history.asv(*words, check=False, HOME=os.environ["HOME"])
    assert "nothing was measured" in said and "NOT SIGNIFICANTLY" not in said


def test_reruns_add_solves_and_lose_none(root, here):
    here.run_here(f"--bench=PaperStop.time_solve{CELL}")
    first = here.solves()
    assert list(first["seed"]) == [0, 1, 2, 3, 4] and first["gap"].between(1e-4, 0.1).all()
    for file in here.results.rglob("*.json*"):
        assert str(root) not in file.read_text() and "python" not in file.name

    here.run_here(f"--bench=PaperStopScores.track_gap{CELL}", "--quick")
    assert len(here.solves()) == 6 and list(here.shown()["seconds"]) == list(first["seconds"])

    both = r"--bench=PaperStop.*\(64, 0.3, '(de)?coupled-apgd'\)"
    said = here.asv("show", "HEAD")
    assert "(64, 0.3, 'decoupled-apgd'): " in said and len(said.splitlines()) < 50
    here.run_here(both, "-k", SPSBENCH_FFT="scipy")
    backends = here.shown().groupby("strategy")["fft_backend"].agg(set).to_dict()
    assert len(here.solves()) == 11
    assert backends == {"coupled-apgd": {"scipy"}, "decoupled-apgd": {"ducc0"}}

    here.asv("rm", "-y", "benchmark=*track_gap")
    (here.home / "sitecustomize.py").write_text(CRASHING_WORKERS)
    words = f"--bench=PaperStop.*{CELL}", "--append-samples"
    here.run_here(*words, check=False, PYTHONPATH=str(here.home))
    own = here.shown().query("strategy == 'decoupled-apgd'")
    assert list(own["status"]) == ["ok"] * 5 and own["gap"].count() == 5
    assert list(here.solves()["status"]).count("failed") == 5


def test_a_trial_never_becomes_the_report_and_a_dry_run_writes_nothing(shipped):
    before, files = shipped.shown(), {f: f.read_bytes() for f in shipped.results.rglob("*.json")}
    shipped.run_here(f"--bench=PaperStop.*{CELL}", "--quick", "--dry-run", "--machine=epyc-2core")
    assert files == {file: file.read_bytes() for file in shipped.results.rglob("*.json*")}
    shipped.run_here(f"--bench=(PaperStop|EqualAccuracy).*{CELL}", "--quick")
    assert len(shipped.solves().query("trial")) == 2
    kept = ["commit", "suite", "strategy", "seconds", "gap"]
    pd.testing.assert_frame_equal(shipped.shown()[kept], before[kept])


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


def test_appended_samples_are_new_instances(here):
    for _ in range(2):
        here.run_here(f"--bench=PaperStop.*{CELL}", "--append-samples", SPSBENCH_PROFILE="smoke")
    assert list(here.shown()["seed"]) == [0, 1, 2, 3]


def test_plain_asv_times_the_classes_and_the_report_reads_them_as_unpaired(root, tmp_path):
    plain = Project(root, tmp_path, plugins=[])
    plain.asv("machine", "--yes")
    cells = r"--bench=PaperStop.(time_solve|peakmem_solve|track_gap)\(64, 0.3, '(de)?coupled-apgd'"
    plain.run_here(cells, "--record-samples", SPSBENCH_PROFILE="smoke")
    solves = plain.solves()
    assert list(solves["status"]) == ["ok"] * 10 and solves["turn"].isna().all()
    assert solves["gap"].between(1e-4, 0.1).all() and solves["peak_bytes"].gt(2**24).all()
    assert main(["report", str(plain.results)]) == 0
    (row,) = pd.read_csv(plain.results / "factors.csv").itertuples()
    assert not row.paired and row.n == 5
    profile = plain.asv("profile", "--python=same", f"solves.PaperStop.time_solve{CELL}")
    assert "(accelerate)" in profile
