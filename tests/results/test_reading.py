import gzip
import json

import pytest
from repositories import commit_all
from stored import record, store

import spsbench as sb
from spsbench.cli import main
from spsbench.harness.commits.git import git
from spsbench.harness.measuring.records import append_row, read_rows
from spsbench.harness.report.contents import Contents
from spsbench.harness.results.reading import read_results, select_run


def changed_instances(results):
    return Contents(results, select_run(results)).changed


def test_a_row_is_a_solve_with_its_own_seed_and_gap(tmp_path):
    store(tmp_path)
    rows = read_results(tmp_path).query(
        "size == 64 and ratio == 0.3 and strategy == 'coupled-pyxu' and stop == 'step'"
    )
    assert list(rows["seed"]) == [0, 1, 2, 3, 4]
    assert list(rows["seconds"]) == pytest.approx([8, 8.8, 9.6, 10.4, 11.2])
    assert list(rows["gap"]) == pytest.approx([1e-7, 2e-7, 3e-7, 4e-7, 5e-7])


def test_failed_and_skipped_cells_keep_a_row(tmp_path):
    store(tmp_path, failed="decoupled-fast", suites=["PaperStop"])
    counts = read_results(tmp_path)["status"].value_counts().to_dict()
    assert counts == {"ok": 25, "skipped": 6, "failed": 1}


def test_results_without_samples_give_their_medians(tmp_path):
    file = store(tmp_path, suites=["PaperStop"])
    content = json.loads(file.read_text())
    content["results"] = {name: fields[:3] for name, fields in content["results"].items()}
    file.write_text(json.dumps(content))
    rows = read_results(tmp_path).query("status == 'ok' and strategy == 'coupled-pyxu'")
    assert list(rows["seconds"]) == pytest.approx([9.6, 9.6])


def test_one_run_is_chosen_and_never_pooled(tmp_path):
    store(tmp_path, "a", "one", day=1)
    store(tmp_path, "b", "two", day=2)
    store(tmp_path, "c", "one", day=3, suites=["EqualAccuracy"])
    results = read_results(tmp_path)

    def chosen(**wanted):
        (run,) = set(select_run(results, **wanted)[["machine", "commit"]].itertuples(index=False))
        return run.machine, run.commit[0]

    assert chosen() == ("two", "b")
    assert chosen(machine="one") == ("one", "a")
    assert chosen(commit="CCC") == ("one", "c")
    with pytest.raises(sb.InputError, match=r"'three'.*one, two"):
        chosen(machine="three")


def test_a_commits_benchmarks_are_chosen_before_its_history(tmp_path):
    store(tmp_path, "a", seconds={"decoupled-fast": 1}, suites=["EqualAccuracy"])
    record(tmp_path, 1, 1.0, commit="a" * 40)
    assert set(select_run(read_results(tmp_path), commit="a")["suite"]) == {"EqualAccuracy"}


def test_the_papers_figures_have_every_size_of_a_chosen_grid(tmp_path):
    store(tmp_path)
    results = read_results(tmp_path).replace({"size": {1024: 32}})
    assert set(Contents(results, select_run(results)).paper("step")["size"]) == {32, 64}


def test_a_checksum_shows_the_commit_that_solved_other_instances(tmp_path):
    for day, (commit, checksum) in enumerate([("a", 7), ("b", 7), ("c", 70), ("d", 70)]):
        store(tmp_path, commit, day=day, checksum=checksum)
    assert set(changed_instances(read_results(tmp_path))["commit"]) == {"c" * 40}


@pytest.mark.parametrize(
    ("content", "cause"),
    [("{", "not valid JSON"), ('{"version": 3}', "format 3"), ('{"version": 2}', "not a result")],
)
def test_a_damaged_file_is_named(tmp_path, content, cause):
    store(tmp_path).write_text(content)
    with pytest.raises(sb.InputError, match=rf"aaaaaaaa.*{cause}"):
        read_results(tmp_path)


def rewrite(file, change):
    content = json.loads(file.read_text())
    content["results"] = {name: change(name, row) for name, row in content["results"].items()}
    file.write_text(json.dumps(content))


def test_times_appended_without_their_scores_keep_the_seeds_that_were_solved(tmp_path):
    def twice(name, row):
        return [*row[:3], [s and s * (1 + name.endswith("time_solve")) for s in row[3]]]

    rewrite(store(tmp_path), twice)
    rows = read_results(tmp_path).query("status == 'ok'")
    assert list(rows["seed"][:10]) == [0, 1, 2, 3, 4] * 2 and rows["gap"].notna().all()
    assert set(sb.ranking(tmp_path)["n"]) == {5}


def test_rows_of_an_earlier_version_are_kept_but_never_joined(tmp_path, refused):
    store(tmp_path, "a", day=1, checksum=70)
    store(tmp_path, "b", day=2, version="2")
    results = read_results(tmp_path)
    old = results[results["commit"] == "a" * 40]
    assert set(old["status"]) == {"outdated"} and old["seconds"].count() == 60
    assert changed_instances(results).empty
    assert "outdated" in refused("report", tmp_path, "--commit=a")


def test_a_file_from_before_the_grid_gained_an_axis_blocks_nothing(tmp_path):
    store(tmp_path, "a", day=1)
    newer = store(tmp_path, "b", day=2)
    rewrite(newer, lambda _, row: [row[0], [["'low'"], *row[1]], *row[2:]])
    index = json.loads((tmp_path / "benchmarks.json").read_text())
    for name in set(index) - {"version"}:
        index[name]["param_names"].insert(0, "noise")
        index[name]["params"].insert(0, ["'low'"])
    (tmp_path / "benchmarks.json").write_text(json.dumps(index))
    timed = read_results(tmp_path).dropna(subset="seconds")
    assert list(timed["status"]) == ["outdated"] * 60 + ["ok"] * 60
    assert list(timed["size"][:60]) == list(timed["size"][60:])


def test_a_failed_build_is_passed_over_and_named(tmp_path, capsys, refused, figureless):
    store(tmp_path, "a", day=1)
    rewrite(store(tmp_path, "b", day=2), lambda _, row: [None, *row[1:3]])
    assert main(["report", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert said.startswith("Commit aaaaaaaa") and "bbbbbbbb on one is passed over" in said
    assert "no measurement" in refused("report", tmp_path, "--commit=b")


def test_commits_are_in_the_order_of_git_whatever_their_dates(tmp_path):
    git(tmp_path, "init", "--quiet")
    commits = [commit_all(tmp_path) for _ in range(6)]
    for commit, day in zip(commits, [5, 5, 5, 5, 5, 1], strict=True):
        store(tmp_path, commit, day=day, suites=["PaperStop"])
    results = read_results(tmp_path)
    assert list(results["commit"].unique()) == commits
    assert set(select_run(results)["commit"]) == {commits[-1]}


def test_a_line_that_a_crash_cut_short_loses_no_other(tmp_path):
    file, solve = tmp_path / "solves.jsonl", {"status": "ok", "commit": "a"}
    append_row(file, solve | {"seed": 0})
    file.write_bytes(file.read_bytes() * 2 + b'{"format":1,"sta')
    append_row(file, solve | {"seed": 1})
    assert [record["seed"] for record in read_rows(file)] == [0, 0, 1]
    file.write_text(json.dumps(solve | {"format": 4}))
    with pytest.raises(sb.InputError, match="format 4"):
        read_rows(file)


def test_packed_results_of_asv_read_as_before(tmp_path):
    file = store(tmp_path)
    before, packed = read_results(tmp_path), file.with_suffix(".json.gz")
    packed.write_bytes(gzip.compress(file.read_bytes()))
    file.unlink()
    assert read_results(tmp_path).equals(before)
    packed.write_bytes(packed.read_bytes()[:-9])
    with pytest.raises(sb.InputError, match="is damaged"):
        read_results(tmp_path)
