import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from stored import SECONDS, store

from spsbench.cli import main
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
    assert "failed at 1024²" in (report / "timing.svg").read_text()
    assert "These cells failed" in (report / "index.html").read_text()


def test_a_strategy_name_stays_text(report):
    page = (report / "index.html").read_text()
    assert "<script" not in page and "=cmd&lt;script&gt;" in page
    assert f"'{HOSTILE}" in set(pd.read_csv(report / "samples.csv")["strategy"])


def test_the_page_loads_nothing_and_warns_of_changed_instances(report):
    page = (report / "index.html").read_text()
    assert page.count("src=") == page.count('src="data:') >= 3
    assert 'alt="Time against commit"' in page and "solved other instances" in page


@pytest.mark.parametrize(
    ("coupled", "opening"),
    [(20, "The claim holds: at 1024²"), (8, "holds in direction"), (0.9, "fails")],
)
def test_the_verdict_follows_its_rule(tmp_path, coupled, opening):
    store(tmp_path, seconds=SECONDS | {"coupled-pyxu": coupled})
    run = read_results(tmp_path)
    assert opening in findings.verdict(run)
    split = findings.claim(run).loc[1024, ["factor", "iterations", "cost"]]
    assert list(split) == pytest.approx([coupled, 4, coupled / 4])


def test_the_drift_corrected_factor_ignores_a_slow_spell_of_the_machine(tmp_path):
    store(tmp_path)
    run = read_results(tmp_path)
    slowness = np.where(run["strategy"] == "coupled-pyxu", 2.0, 1.0)
    run = run.assign(seconds=run["seconds"] * slowness, fft_pair=0.01 * slowness)
    assert np.allclose(findings.claim(run)[["factor", "in_pairs"]], [[16, 8]] * 2)


def test_a_time_on_another_operator_stands_beside_its_gap(tmp_path):
    store(tmp_path)
    run = read_results(tmp_path).query("status == 'ok'")
    run = run.assign(suite="Operators", case="blur", seconds=0.25, gap=3e-7)
    assert set(tables.operators_table(run)["coupled-pyxu"]) == {"250 ms, gap 3e-07"}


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


def test_the_committed_tables_are_rebuilt_exactly_with_no_solver(root, tmp_path):
    shutil.copytree(root / "results", tmp_path / "results")
    code = (
        "import sys, spsbench.cli, spsbench.solvers.run as r; del r.Run.__init__; "
        "sys.exit(spsbench.cli.main(['report', 'results', '--out=new', '--machine=epyc-2core']))"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    rebuilt = sorted((tmp_path / "new").glob("*.csv"))
    assert len(rebuilt) == 6
    for table in rebuilt:
        assert table.read_bytes() == (root / "results" / table.name).read_bytes(), table.name
