"""`spsbench reproduce` on the smallest grids."""

import subprocess
import sys

import pandas as pd

from spsbench.cli import main
from spsbench.harness import running


def test_two_strategies_take_turns_and_their_ratio_is_printed(tmp_path, capsys):
    names = ["coupled-apgd", "decoupled-apgd"]
    options = "--size=24", "--instances=4", "--stop=step", f"--out={tmp_path}"
    assert main(["reproduce", *(f"--strategy={name}" for name in names), *options]) == 0
    samples = pd.read_csv(tmp_path / "samples.csv").sort_values("started")
    assert list(samples["seed"]) == [0, 0, 1, 1, 2, 2, 3, 3]
    assert list(samples["strategy"]) == (names + names[::-1]) * 2
    assert (samples["started"].diff()[1:] > samples["seconds"].shift()[1:]).all()
    assert set(samples["size"]) == {24} and samples["sparse_error"].between(0, 2).all()
    (row,) = pd.read_csv(tmp_path / "factors.csv").itertuples()
    assert row.paired and f" ({row.low:#.3g}–" in capsys.readouterr().out


def test_a_comparison_that_cannot_run_is_refused_at_once(refused):
    assert "unknown strategy" in refused("reproduce", "--strategy", "magic")
    assert "--instances" in refused("reproduce", "--instances", "0")
    assert "size limit" in refused("reproduce", "--size", "100000")


def test_the_released_names_select_the_same_cells(root, tmp_path):
    code = f"""
from asv.benchmarks import Benchmarks
from asv.config import Config
from asv.repo import get_repo
from spsbench.harness import asv_plugin
asv_plugin.setup()
conf = Config.load({str(running.write_config(tmp_path, root))!r})
every = Benchmarks.discover(conf, get_repo(conf), [], [None])._all_benchmarks.values()
def cells(pattern):
    found = Benchmarks(conf, every, pattern)
    return {{(name.split(".")[1], k) for name in found for k in found.benchmark_selection[name]}}
for then, now in [
    ("PeersScores", "Peers"),
    (r"Operators.time_solve.32, 'mask'", r"Operators.*32, 'mask'"),
    ("costs.Memory.peakmem_solve", "Memory"),
    ("FFTPair.time_pair", "FFTPair"),
]:
    assert cells(then) == cells(now) != set(), then
"""
    subprocess.run([sys.executable, "-c", code], check=True)
