"""The history of a real repository."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from plugins import Plugin
from stored import record

from spsbench.commits.branches import pull, push
from spsbench.commits.git import git
from spsbench.measuring.records import read_records, record_files
from spsbench.results.history import history_table
from spsbench.results.reading import read_results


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
    (file,) = record_files(tmp_path / "all")
    assert sum(solve["side"] == "head" for solve in read_records(file)) == 45
    assert git(clones[0], "status", "--porcelain") == "?? out/"


@pytest.mark.slow
def test_a_plug_in_keeps_its_history_on_a_branch_past_a_commit_that_does_not_build(tmp_path):
    plugin = Plugin(tmp_path / "mine")
    git(tmp_path, "init", "--quiet", "--bare", "origin")
    git(plugin.folder, "remote", "add", "origin", "../origin")
    summary = tmp_path / "summary.md"
    variables = {"GITHUB_STEP_SUMMARY": str(summary), "LC_ALL": "C", "PYTHONUTF8": "0"}
    variables["PYTHONCOERCECLOCALE"] = "0"

    def history(machine):
        words = "--case=tiny", "--branch=results", f"--results=../{machine}", f"--machine={machine}"
        return plugin.run("history", *words, **variables)

    first = plugin.commit(work="spin(0.004)")
    assert history("one").returncode == 0
    broken = plugin.commit({"pyproject.toml": "[project"})
    last = plugin.commit(work="spin(0.004); dawdle()", subject="Tidy up ²")
    done = history("two")
    assert done.returncode == 1 and f"{first[:8]}: already measured" in done.stderr
    said = summary.read_text(encoding="utf-8")
    assert all(words in said for words in ("New step", "Tidy up ²", "dawdle (mine.py:", broken[:8]))
    assert history("three").returncode == 0  # all came from the branch
    results = read_results(tmp_path / "three")
    assert set(results.loc[results["commit"] == broken, "status"]) == {"failed"}
    table = history_table(results)
    assert list(table["commit"]) == [first, last] and set(table["anchor"]) == {first}
    assert not list((tmp_path / "three").rglob("*.jsonl"))  # they are packed
