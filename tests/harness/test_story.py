"""A maintainer adds a class, commits a slow-down, and runs ASV's commands in a scratch clone."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from browsing import chromium, drawn, texts, visited
from hurrying import HURRIED
from playwright.sync_api import expect
from repositories import commit_all, copy_of_the_solver

from spsbench.harness.commits import history
from spsbench.harness.commits.git import git
from spsbench.harness.measuring.watching import watched
from spsbench.harness.results import kinds
from spsbench.harness.results.reading import read_results, select_run

pytestmark = pytest.mark.slow
LINE = "fourier 64², coupled-apgd, step stop"  # of the history
CELL = r"PaperStop.time_solve\(64, 0.3, 'coupled-apgd'\)"
# In place of pip. As pip does, it leaves the last commit's kernels, but not its bytecode, which
# Python would take for that of a new file with the same size and second.
INSTALL = f"""
import pathlib, shutil, sys, sysconfig
packages = sysconfig.get_path("purelib")
for bytecode in list(pathlib.Path(packages, "spsbench").rglob("*.pyc")):
    bytecode.unlink()
shutil.copytree(sys.argv[1] + "/spsbench", packages + "/spsbench", dirs_exist_ok=True)
with open(packages + "/borrowed.pth", "w") as file:
    file.write({str(Path(pd.__file__).parents[1])!r})
"""
SLOWED = """
import time
from ..extra import EXTRA
plain = solve
def solve(problem, run):
    end = time.thread_time() + (EXTRA - 100) / 2000
    while time.thread_time() < end:
        pass
    return plain(problem, run)
"""
# Its kernel, like those of old commits, trusts numba's cache with another file's value.
CACHED = """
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
ORDINARY = """
class Added:
    params, param_names = [1, 2], ["size"]
    def track_work(self, size):
        from spsbench.solvers.extra import EXTRA
        return size * EXTRA
"""


def install_plug_in(root, folder):
    (info := folder / "mine-1.dist-info").mkdir(parents=True)
    shutil.copy(root / "examples" / "plugin" / "spsbench_ista.py", folder)
    (info / "METADATA").write_text("Name: mine\nVersion: 1\nRequires-Dist: spsbench\n")
    (info / "entry_points.txt").write_text("[spsbench.strategies]\nmine = spsbench_ista:solve")
    files = ["spsbench_ista.py", *(f"{info.name}/{file.name}" for file in info.iterdir())]
    (info / "RECORD").write_text("".join(f"{file},,\n" for file in files))


@pytest.fixture(scope="module")
def story(root, tmp_path_factory):
    """Its first commit is the anchor, its second adds the class, and its third is slower."""
    folder = tmp_path_factory.mktemp("story")
    clone, solvers = folder / "clone", folder / "clone" / "spsbench" / "solvers"
    copy_of_the_solver(root, clone, folder / "cache")
    shutil.copytree(root / "benchmarks", clone / "benchmarks")
    conf = json.loads((root / "asv.conf.json").read_text())
    conf |= {"build_command": [], "uninstall_command": []}
    conf["install_command"] = [f"python {folder}/install.py {{build_dir}}"]
    (folder / "install.py").write_text(INSTALL)
    (clone / "asv.conf.json").write_text(json.dumps(conf))
    install_plug_in(root, folder / "plug-in")
    (solvers / "strategies" / "decoupled_pyproximal.py").write_text(CACHED)
    with (solvers / "strategies" / "coupled_apgd.py").open("a") as file:
        file.write(SLOWED)
    (solvers / "extra.py").write_text("EXTRA = 100")
    git(clone, "init", "--quiet", "--initial-branch=main")
    anchor = commit_all(clone)
    (clone / "benchmarks" / "added.py").write_text(ORDINARY)
    commits = [commit_all(clone, "Add a class")]
    (solvers / "extra.py").write_text("EXTRA = 200")
    commits.append(commit_all(clone, "Dawdle"))
    variables = {"SPSBENCH_ANCHOR": anchor, "SPSBENCH_CACHE": str(folder / "cache")}
    variables |= {"SPSBENCH_PROFILE": "quick", "PYTHONPATH": str(folder / "plug-in")}

    def command(*words, status=0):
        done = subprocess.run(
            [*HURRIED, *words],
            cwd=clone,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == status, done.stdout
        return done.stdout

    cells = r"EqualAccuracy.time_solve\(64, 0.3, '(mine|decoupled-pyproximal)'\)"
    chosen = [f"--bench={pattern}" for pattern in ("Added", LINE, cells)]
    said = command("asv", "run", "HEAD~2..HEAD", *chosen, "--attribute=repeat=6")
    solves = kinds.benchmarks(read_results(clone / "results"))
    return SimpleNamespace(command=command, clone=clone, commits=commits, said=said, solves=solves)


def test_the_class_and_the_slow_down_reach_one_table_and_the_site(story):
    assert not re.search(r"·.*timing:", story.said), "the progress bar has its own lines"
    said = story.command("asv", "continuous", "HEAD", "--bench=Added", f"--bench={CELL}", status=1)
    assert said.count("| Change") == 1 and said.count("PERFORMANCE DECREASED") == 1
    worse = sorted(line.split("|")[5].strip() for line in said.splitlines() if "| + " in line)
    added = ["added.Added.track_work(1)", "added.Added.track_work(2)"]
    assert worse == [*added, "solves." + CELL.replace("\\", "")]
    assert "solve (spsbench/solvers/strategies/coupled_apgd.py" in said

    with chromium() as browser:
        said = story.command("asv", "publish")
        assert "“Dawdle”" in said and len(said.splitlines()) < 10
        with visited(browser, story.clone / ".asv" / "html") as page:
            expect(page.locator("#lasting")).to_contain_text(re.compile("Dawdle.*× slower", re.S))
            work = drawn(page, page.locator("a[href='#added.Added.track_work']").first.click)
            values = [[y for _, y in points] for _, points in work["lines"]]
            assert values == [[100, 200], [200, 400]]
            page.click("#nav-li-regressions a")
            expect(page.locator("#now")).to_contain_text(LINE)
            rows = "#regressions-body table:visible tbody tr"
            expect(page.locator(rows)).to_have_count(2)
            assert all("added.Added.track_work" in row for row in texts(page, rows))
            page.click("#nav-li-summarylist a")
            expect(page.locator("#summarylist-body tbody tr")).to_have_count(2)


def test_continuous_passes_unchanged_code_and_stores_it_as_a_trial(story):
    shown = select_run(read_results(story.clone / "results"))
    words = "HEAD~2", "HEAD~1", f"--bench={CELL}", "--factor=2", "--no-stats"
    assert "NOT SIGNIFICANTLY CHANGED" in story.command("asv", "continuous", *words)
    assert "(64, 0.3, 'coupled-apgd'): " in story.command("asv", "show", "HEAD~2")
    results = read_results(story.clone / "results")
    stored = kinds.benchmarks(results).query("suite == 'PaperStop' and commit == @story.commits[0]")
    assert set(stored["seed"]) == set(range(6)) and stored["trial"].all()
    assert select_run(results)["started"].equals(shown["started"])


def test_the_history_has_one_set_of_files_whichever_command_measures_it(story):
    stored = read_results(story.clone / "results")
    assert set(kinds.anchored(stored)["environment"]) == {history.ENVIRONMENT}
    plan = history.plan_for(watched())
    left = history.unmeasured(plan, stored, story.commits[1])
    assert [cell.name for cell in plan if cell not in left] == [LINE]
    said = story.command("asv", "compare", *story.commits, "--only-changed")
    assert re.search(rf"\| \+ .*History.track_relative\('{LINE}'\)", said)


def test_asv_skips_an_ordinary_benchmark_that_is_stored(story):
    said = story.command("asv", "run", "HEAD^!", "-k", "--bench=Added")
    assert "track_work" in story.said and "track_work" not in said


def test_a_commit_is_not_timed_with_the_kernels_of_the_one_before(story):
    own = story.solves.query("strategy == 'decoupled-pyproximal'")
    assert list(own.groupby("commit")["iterations"].agg(set)[story.commits]) == [{100}, {200}]


def test_an_installed_plug_in_is_measured_in_the_virtualenv(story):
    own = story.solves.query("strategy == 'mine'")
    assert list(own["status"]) == ["ok"] * 12 and own["gap"].le(1e-6).all()


def test_find_measures_a_cell_outside_the_profile_and_stores_nothing(story):
    before = read_results(story.clone / "results")
    bench = r"EqualAccuracy.track_iterations\(64, 0.9, 'decoupled-pyproximal'\)"
    said = story.command("asv", "find", "main", bench)
    assert f"Greatest regression found: {story.commits[1][:8]}" in said
    pd.testing.assert_frame_equal(read_results(story.clone / "results"), before)
