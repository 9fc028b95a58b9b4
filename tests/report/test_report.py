import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from stored import SECONDS, store

from spsbench.cli import main
from spsbench.harness.ratios import paired_ratio
from spsbench.harness.results import read_results
from spsbench.report import findings, statistics, tables

HOSTILE = "=cmd<script>$\\x$"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    store(folder / "asv", "a", day=1, checksum=1)
    store(folder / "asv", "b", day=2, seconds=SECONDS | {HOSTILE: 2.0}, failed="decoupled-fast")
    store(folder / "asv", "b", "other", day=0, seconds=dict.fromkeys(SECONDS, 99.0))
    assert main(["report", str(folder)]) == 0
    return folder


def test_the_summary_holds_the_quartiles_of_one_run(report):
    summary = pd.read_csv(report / "summary.csv")
    assert list(summary)[:8] == ["size", "ratio", "strategy", "stop", "n", "median", "q1", "q3"]
    cells = summary.query("strategy == 'coupled-pyxu' and ratio == 0.3")
    assert np.allclose(cells[["n", "median", "q1", "q3"]], [[5, 9.6, 8.8, 10.4]] * 4)
    header = (report / "samples.csv").read_text().partition("\n")[0]
    assert header.startswith("size,ratio,strategy,stop,seed,seconds,iterations,gap")


def test_failed_and_skipped_cells_are_shown(report):
    statuses = pd.read_csv(report / "summary.csv").query("n == 0")["status"]
    assert statuses.value_counts().to_dict() == {"skipped": 16, "failed": 2}
    assert "failed at 1024²" in (report / "strategies.svg").read_text()
    assert "These cells failed" in (report / "index.html").read_text()


def test_a_strategy_name_stays_text(report):
    page = (report / "index.html").read_text()
    assert "<script" not in page and "=cmd&lt;script&gt;" in page
    assert f"'{HOSTILE}" in set(pd.read_csv(report / "samples.csv")["strategy"])


def test_the_page_loads_nothing_and_warns_of_changed_instances(report):
    page = (report / "index.html").read_text()
    assert page.count("src=") == page.count('src="data:') >= 3
    assert 'alt="Time against commit"' in page and "solved other instances" in page


def paired_run(folder, coupled=20.0):
    lean = {"coupled-apgd": 0.5, "decoupled-apgd": 0.1}
    store(folder, seconds=SECONDS | lean | {"coupled-paper": coupled}, paired=True)
    return read_results(folder)


@pytest.mark.parametrize(
    ("coupled", "opening"),
    [(20, "The claim reproduces: at 1024²"), (8, "holds in direction"), (0.9, "fails")],
)
def test_the_verdict_follows_its_rule(tmp_path, coupled, opening):
    run = paired_run(tmp_path, coupled)
    assert opening in findings.verdict(run) and "5.0× is the mathematics" in findings.verdict(run)
    parts = ["factor", "iterations", "transforms_an_iteration", "time_a_transform"]
    assert list(findings.claim(run).loc[1024, parts]) == pytest.approx(
        [coupled, 4, 4, coupled / 16]
    )


def test_a_run_of_the_first_release_is_marked_and_gets_no_verdict(report):
    page = (report / "index.html").read_text()
    assert "No verdict: this run is unpaired and lacks the published baseline" in page
    assert not pd.read_csv(report / "factors.csv")["paired"].any()


def test_a_paired_factor_ignores_slow_spells_of_the_machine(tmp_path):
    run = paired_run(tmp_path)
    # The machine slows down in the middle of the third turn.
    slow = (run["turn"] > 3) | ((run["turn"] == 3) & (run["strategy"] == "coupled-paper"))
    run = run.assign(seconds=run["seconds"] * np.where(slow, 2, 1))
    assert np.allclose(findings.claim(run)[["factor", "of_medians"]], [[20, 40]] * 2)


@pytest.mark.parametrize(("sparse", "outcome"), [(1.6, "supported"), (30, "contradicted")])
def test_robustness_is_judged_by_the_relative_errors(tmp_path, sparse, outcome):
    many = paired_run(tmp_path).query("status == 'ok'").assign(smooth_error=0.06, sparse_error=0.17)
    few = many.assign(ratio=0.1, smooth_error=0.66, sparse_error=0.17 * sparse)
    outcomes = [found for _, found, _ in findings.remarks(pd.concat([many, few]))]
    assert outcomes == ["supported", outcome]


@pytest.mark.parametrize("count", [3, 5, 20])
def test_the_paired_interval_covers_the_true_ratio_about_95_times_in_100(count):
    found = [paired_ratio(r) for r in np.random.default_rng(0).lognormal(1, 0.1, (1000, count))]
    assert 920 <= sum(ratio.low <= np.e <= ratio.high for ratio in found) <= 975


@pytest.mark.parametrize(
    ("coupled", "answer"),
    [
        ((3, 2), "still pays: .* gains 3.0× off the grid and 2.0× on a masked image.$"),
        ((3, 0.5), r"only in part: .* gains 3.0× off the grid, .* no clear gain on a .* \(0.5×\)"),
        ((0.8, 0.5), r"does not pay: .* it shows no clear gain off the grid \(0.8×\) or on a"),
    ],
)
def test_the_answer_on_real_sampling_follows_its_rule(tmp_path, coupled, answer):
    store(tmp_path, seconds={"coupled-apgd": 1.0, "decoupled-apgd": 1.0}, paired=True)
    rows = statistics.solves(read_results(tmp_path), "EqualAccuracy")
    slow = rows["strategy"] == "coupled-apgd"
    run = pd.concat(
        rows.assign(suite="RealMeasurements", case=case, seconds=rows["seconds"] * factor**slow)
        for case, factor in zip(("off-grid", "masked"), coupled, strict=True)
    )
    assert re.search(answer, findings.on_real_sampling(run))


def test_a_time_on_another_operator_stands_beside_its_gap(tmp_path):
    store(tmp_path)
    run = read_results(tmp_path).query("status == 'ok'")
    run = run.assign(suite="Operators", case="blur", seconds=0.25, gap=3e-7)
    assert set(tables.cases_table(run, "Operators")["coupled-pyxu"]) == {"250 ms, gap 3e-07"}


def test_the_bootstrap_interval_covers_the_true_ratio_about_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        shared = rng.normal(0, 0.3, 20)
        above, below = (
            pd.DataFrame({"seed": range(20), "seconds": k * np.exp(rng.normal(shared, 0.1))})
            for k in (3, 1)
        )
        interval = statistics.compare(above, below[::-1])
        covered += interval.low <= 3 <= interval.high
        assert interval.high / interval.low < 1.6
    assert covered >= 180


def test_the_committed_tables_are_rebuilt_with_no_solver(root, tmp_path):
    shutil.copytree(root / "results", tmp_path / "results")
    code = (
        "import sys, spsbench.cli, spsbench.solvers.run as r; del r.Run.__init__; "
        "sys.exit(spsbench.cli.main(['report', 'results', '--out=new']))"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    rebuilt = sorted((tmp_path / "new").glob("*.csv"))
    assert len(rebuilt) == 6
    for table in rebuilt:
        committed = pd.read_csv(root / "results" / table.name)
        pd.testing.assert_frame_equal(pd.read_csv(table), committed, rtol=2e-5, atol=0)


def test_the_results_of_the_first_release_open_whole_and_keep_their_columns(released, tmp_path):
    assert main(["report", str(released), "--out", str(tmp_path)]) == 0
    for name in "samples", "summary", "other_samples", "other_summary":
        then, now = (pd.read_csv(folder / f"{name}.csv") for folder in (released, tmp_path))
        pd.testing.assert_frame_equal(then, now.iloc[:, : then.shape[1]])
    page = (tmp_path / "index.html").read_text()
    assert "is unpaired" in page and "lacks the published baseline" in page
