"""What the releases stored. tests/report/test_stored.py opens their whole folders."""

import pandas as pd
import pytest
from stored import record

import spsbench as sb
from spsbench.cases import catalogue
from spsbench.harness.measuring.cells import Cell
from spsbench.harness.measuring.records import append_row
from spsbench.harness.results import read_results
from spsbench.harness.results.migration.names import case_of


@pytest.mark.parametrize(
    ("then", "now", "version"),
    [
        ("0.1/0.01", "fourier[ratio=0.1,alpha1=0.01]", 1),
        ("4:3", f"fourier[aspect={4 / 3}]", 1),
        ("mask", "sparse-matrix", 2),
        ("masked", "masked", 2),
    ],
)
def test_a_released_case_joins_todays_without_asking_the_catalogue(
    tmp_path, monkeypatch, then, now, version
):
    today = Cell(catalogue.find(now), 64, threads=1)
    record(tmp_path, 1, 1.0, case=then, version=version)
    monkeypatch.setattr(catalogue, "_all", lambda: ([], {}))
    case_of.cache_clear()
    rows = read_results(tmp_path)
    assert set(rows["experiment"]) == {today.experiment}
    assert set(rows["problem"]) == {today.case.name}


def test_a_released_table_of_samples_gets_the_time_that_counts_and_its_untried_instances():
    table = pd.DataFrame(
        {"case": "mask", "size": 8, "strategy": "a", "seconds": [3, 5, None], "queued": [2, 2, 0]}
    )
    table = table.assign(status=["ok", "ok", "unsolved"], reason=["", "", "not tried: past 1 s"])
    assert sb.ranking(table)["case"].item() == "mask"  # without our mark, it is the user's own
    (place,) = sb.ranking(table.assign(format=1)).itertuples()
    assert (place.case, place.n, place.untried, place.median) == ("sparse-matrix", 2, 1, 3)


def test_two_measurements_never_share_a_median(tmp_path):
    solve = {"machine": "m", "commit": "c", "environment": "e", "experiment": "x", "solver": "s"}
    solve |= {"job": "solve", "problem": "p", "size": 8, "strategy": "a", "status": "ok", "seed": 0}
    folders = [tmp_path / "before", tmp_path / "after"]
    for start, folder in enumerate(folders, 1):
        times = {"seconds": start, "batch": start, "measurement": start}
        append_row(folder / "solves/race.jsonl", solve | times)
    assert sb.ranking(folders).set_index("strategy")["median"].to_dict() == {"a": 1, "a #2": 2}
