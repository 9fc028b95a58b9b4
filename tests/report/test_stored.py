"""What is committed in `results/`, and what each release had there."""

import subprocess
import sys

import pandas as pd
import pytest

from spsbench.harness.report.contents import Contents
from spsbench.harness.report.findings import claim
from spsbench.harness.results.reading import read_results, select_run
from spsbench.harness.results.samples import run_samples
from spsbench.output.spreadsheets import write_csv

pytestmark = pytest.mark.slow


def test_the_committed_tables_are_rebuilt_with_no_solver(root, tmp_path):
    code = (
        "import sys, spsbench.cli, spsbench.solvers.run as r; del r.Run.__init__; "
        "import spsbench.harness.report.page as page; page.save = lambda *_, **__: b''; "
        f"sys.exit(spsbench.cli.main(['report', 'results', '--out={tmp_path}']))"
    )
    subprocess.run([sys.executable, "-c", code], cwd=root, check=True)
    rebuilt = sorted(tmp_path.glob("*.csv"))
    assert len(rebuilt) >= 8
    for table in rebuilt:
        committed = pd.read_csv(root / "results" / table.name)
        pd.testing.assert_frame_equal(pd.read_csv(table), committed, rtol=2e-5, atol=0)


@pytest.mark.parametrize("release", ["7aa409b", "af32b1f", "54c01a9", "38f3c89", "536e58a"])
def test_a_release_opens_whole_and_gives_the_same_samples_and_claim(releases, release, tmp_path):
    results = read_results(releases[release])
    assert set(results.query("job == 'fft_pair' or threads == 2")["problem"]) <= {"fourier"}
    todays = {"PaperStop", "EqualAccuracy", "Cases", "History", "Memory", "Convergence", "Startup"}
    assert set(results["suite"]) <= todays
    run = select_run(results)
    for name, table in run_samples(run).items():
        write_csv(tmp_path / f"{name}.csv", table)
        then, now = (pd.read_csv(at / f"{name}.csv") for at in (releases[release], tmp_path))
        then = then.rename(columns={"seconds": "wall_seconds"})
        if "suite" in then:  # where a release left a default out, it is now filled in
            then["suite"] = then["suite"].where(then["suite"].isin(todays), "Cases")
            order = ["suite", "size", "strategy", "stop", "case", "wall_seconds", "peak_bytes"]
            then, now = (rows.sort_values(order, ignore_index=True) for rows in (then, now))
            now["radius"] = now["radius"].fillna(1)
        assert len(then) == len(now)
        pd.testing.assert_frame_equal(then, now[list(then)].where(then.notna()), check_dtype=False)
    if release == "7aa409b":  # which had not measured the published baseline
        return
    then = pd.read_csv(releases[release] / "factors.csv")
    then = then.query("implementation == 'published' and stop == 'step'")
    then = then[then["ratio"] == 0.3] if "ratio" in then else then
    now = claim(Contents(results, run)).set_index("size").loc[then["size"], "factor"]
    assert len(now) == 5 and (then["low"].array <= now).all() and (now <= then["high"].array).all()


def test_the_published_medians_are_those_of_the_published_samples(root):
    samples, summary = (
        pd.read_csv(root / f"results/{name}.csv") for name in ("samples", "summary")
    )
    keys = ["size", "ratio", "strategy", "stop"]
    medians = summary.query("status == 'ok'").set_index(keys)["median"]
    of_instances = samples.groupby([*keys, "seed"])["seconds"].median()
    assert list(of_instances.groupby(keys).median()[medians.index]) == pytest.approx(
        list(medians), rel=1e-5
    )
    assert (samples["wall_seconds"] > samples["seconds"]).any()
