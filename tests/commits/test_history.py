"""The history of a real repository."""

import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from plugins import QUICK, Plugin, with_strategies

from spsbench.harness.commits.branches import pull, push
from spsbench.harness.commits.git import git
from spsbench.harness.commits.racing import on_both_sides
from spsbench.harness.measuring.cells import Effort
from spsbench.harness.measuring.records import lines_of, record_files
from spsbench.harness.measuring.watching import watched
from spsbench.harness.measuring.workers import Side
from spsbench.harness.results.history import as_stored, history_table
from spsbench.harness.results.reading import read_results

HOPELESS = "def hopeless(problem, run):\n    return run.start()"
ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    """A plug-in's first history on one machine, and its sequel on another, through a branch.

    No commit solves anything with the strategy `hopeless`.
    """
    folder = tmp_path_factory.mktemp("past")
    plugin = Plugin(folder / "mine", QUICK)
    git(folder, "init", "--quiet", "--bare", "origin")
    git(plugin.folder, "remote", "add", "origin", "../origin")

    def commit(subject, work, files=()):
        files = with_strategies("hopeless") | dict(files)
        return plugin.commit(files, subject, top=HOPELESS, work=work)

    def history(machine, *ranges, run=plugin.run_here):
        words = "--case=tiny", "--branch=results", f"--results=../{machine}", f"--machine={machine}"
        words += ("--cache=../cache",)
        summary = folder / f"{machine}.md"
        summary.touch()
        done = run("history", *ranges, *words, GITHUB_STEP_SUMMARY=str(summary), **ASCII)
        done.summary = summary.read_text(encoding="utf-8")
        return done

    found = SimpleNamespace(history=history, folder=folder)
    found.start = commit("Start", "spin(0.002)")
    found.slow = commit("Tidy up ²", "spin(0.002); dawdle(); dawdle()")
    found.first = history("one", f"{found.start}..{found.slow}", run=plugin.run)
    found.broken = commit("Break the build", "", {"pyproject.toml": "[project"})
    found.stuck = commit("Give up", "return sparse")
    found.second = history("two")
    return found


@pytest.mark.slow
def test_a_first_range_is_raced_against_its_start(past):
    assert past.first.returncode == 0, past.first.stderr
    assert "got slower" in past.first.stdout and past.first.stdout.count("Tidy up") == 1
    for words in "New step", "× slower", "Tidy up ²", "dawdle (mine.py:":
        assert words in past.first.summary
    assert set(history_table(read_results(past.folder / "one"))["anchor"]) == {past.start}


@pytest.mark.slow
def test_a_points_memory_is_that_of_processes_which_solved_nothing_else(past):
    rows = read_results(past.folder / "one").query("commit == @past.slow and strategy == 'mine'")
    peaks = rows[rows["job"] == "peak"].set_index("side")["peak_bytes"]
    point = history_table(read_results(past.folder / "one")).iloc[-1]
    assert point["memory"] == pytest.approx(peaks["head"] / peaks["anchor"], rel=1e-9)


@pytest.mark.slow
def test_a_commit_that_stops_converging_is_a_step_to_unsolved(past):
    assert past.second.returncode == 1
    for text in past.second.stdout, past.second.summary:
        assert f"mine: unsolved, in {past.slow[:7]}..{past.stuck[:7]}" in text
        assert "hopeless" not in text
    table = as_stored(history_table(read_results(past.folder / "two")))
    assert list(table["commit"]) == [past.start, past.slow, past.stuck]
    assert list(table["status"]) == ["ok", "ok", "unsolved"]


@pytest.mark.slow
def test_a_commit_that_does_not_build_is_recorded_as_failed(past):
    assert f"{past.broken[:8]} fails:** pip could not build" in past.second.summary
    results = read_results(past.folder / "two")
    assert set(results.loc[results["commit"] == past.broken, "status"]) == {"failed"}


@pytest.mark.slow
def test_what_any_machine_has_measured_is_skipped_and_still_fails_if_it_is_named(past):
    assert f"{past.slow[:8]}: already measured" in past.second.stderr
    assert past.history("three").returncode == 0
    again = past.history("three", "HEAD")
    assert again.returncode == 1 and "already measured" in again.stderr
    assert "unsolved" in again.summary and "New step" not in again.stdout
    assert set(read_results(past.folder / "three")["machine"]) == {"one", "two"}
    assert not list((past.folder / "three").rglob("*.jsonl"))  # they are packed


def test_head_may_take_longer_than_base_is_allowed():
    plan = dict.fromkeys(watched(None, ["blur"]), Effort(1, time_limit=2))
    doubled = on_both_sides(plan, Side("anchor"), Side("head"))
    limits = {cell.side.name: effort.time_limit for cell, effort in doubled.items()}
    assert limits == {"anchor": 2, "head": 20}


def test_pushes_at_the_same_time_lose_nothing(tmp_path):
    git(tmp_path, "init", "--quiet", "--bare", "origin")
    clones = [tmp_path / name for name in "abc"]
    for clone in clones:
        git(tmp_path, "clone", "--quiet", "origin", clone.name)
        (clone / "out/machine").mkdir(parents=True)
        (clone / "out/machine/run.jsonl").write_text(json.dumps({"by": clone.name}))
        (clone / "out/benchmarks.json").write_text('{"version": 2}')
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda clone: push(clone, "results", clone / "out"), clones))
    pull(clones[0], "results", tmp_path / "all")
    (file,) = record_files(tmp_path / "all")
    assert sorted(json.loads(line)["by"] for line in lines_of(file)) == ["a", "b", "c"]
    assert git(clones[0], "status", "--porcelain") == "?? out/"
