import json

import pytest
from stored import store

import spsbench as sb
from spsbench.harness.results import read_results, select_run
from spsbench.report.statistics import changed_instances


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
