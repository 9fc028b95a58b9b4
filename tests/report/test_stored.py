"""What is committed in `results/`, and what each release had there."""

import subprocess
import sys

import pandas as pd
import pytest

from spsbench.report.csv_files import write_tables
from spsbench.results.reading import read_results, select_run

pytestmark = pytest.mark.slow


def test_the_committed_tables_are_rebuilt_with_no_solver(root, tmp_path):
    code = (
        "import sys, spsbench.cli, spsbench.solvers.run as r; del r.Run.__init__; "
        f"sys.exit(spsbench.cli.main(['report', 'results', '--out={tmp_path}']))"
    )
    subprocess.run([sys.executable, "-c", code], cwd=root, check=True)
    rebuilt = sorted(tmp_path.glob("*.csv"))
    assert len(rebuilt) >= 8
    for table in rebuilt:
        committed = pd.read_csv(root / "results" / table.name)
        pd.testing.assert_frame_equal(pd.read_csv(table), committed, rtol=2e-5, atol=0)


@pytest.mark.parametrize("release", ["7aa409b", "af32b1f", "54c01a9"])
def test_a_release_opens_whole_and_gives_the_same_samples(releases, release, tmp_path):
    results = read_results(releases[release])
    assert set(results.query("suite in ['Threads', 'FFTPair']")["problem"]) <= {"fourier"}
    write_tables(results, select_run(results), tmp_path)
    for name in (
        "samples",
        "other_samples",
        *(("summary", "other_summary") * (release == "7aa409b")),
    ):
        then, now = (
            pd.read_csv(folder / f"{name}.csv") for folder in (releases[release], tmp_path)
        )
        assert list(now)[: then.shape[1]] == list(then)
        pd.testing.assert_frame_equal(then, now[list(then)], check_dtype=False)
