"""`spsbench reproduce` on the smallest grids."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from asv.util import UserError

from spsbench.cli import main
from spsbench.harness import running
from spsbench.harness.commits.git import scratch_repository


@pytest.mark.slow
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
    assert row.paired and f" ({1 / row.high:#.3g}–" in capsys.readouterr().out
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert list(summary["strategy"]) == names and list(summary["n"]) == [4, 4]


def test_a_comparison_that_cannot_run_is_refused_at_once(refused):
    assert "unknown strategy" in refused("reproduce", "--strategy", "magic")
    assert "--instances" in refused("reproduce", "--instances", "0")
    assert "size limit" in refused("reproduce", "--size", "100000")


@pytest.mark.slow
def test_nothing_goes_on_measuring_once_the_command_is_killed(tmp_path):
    command = [
        sys.executable,
        "-m",
        "spsbench",
        "reproduce",
        "--profile=smoke",
        f"--out={tmp_path}",
    ]
    mark = f"MARK={tmp_path}".encode()

    def marked():
        found = []
        for file in Path("/proc").glob("[0-9]*/environ"):
            with suppress(OSError):
                found += [file.with_name("cmdline").read_bytes()] * (mark in file.read_bytes())
        return found

    with subprocess.Popen(command, env=os.environ | {"MARK": str(tmp_path)}) as process:
        while not any(b"jobs/__main__" in line for line in marked()):
            assert process.poll() is None
            time.sleep(0.1)
        process.kill()
    for _ in range(200):
        time.sleep(0.1 * bool(marked()))
    assert not marked()


def test_on_windows_the_measuring_commands_say_so_at_once(refused, monkeypatch, tmp_path):
    from spsbench.harness.measuring import workers

    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    for words in "reproduce", "race blur", "gate HEAD":
        assert "Windows" in refused(*words.split(), "--out", tmp_path)
    assert "Windows" in refused("history", "--results", tmp_path)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (
            '{\n// As in the template.\n"version": 1, "repo": ".", /* mine */ "hash_length": 11,}',
            "11",
        ),
        ("{", "asv.conf.json"),
    ],
)
def test_a_configuration_is_read_as_asv_reads_it(refused, monkeypatch, tmp_path, settings, said):
    def tell_of_it(conf, **_):
        raise UserError(f"the hashes have {conf.hash_length} digits")

    (tmp_path / "asv.conf.json").write_text(settings)
    running.install()
    monkeypatch.setattr(running, "own_checkout", lambda: scratch_repository(tmp_path))
    monkeypatch.setattr(running.Run, "run", tell_of_it)
    message = refused("reproduce", "--out", tmp_path / "out").replace(str(tmp_path), "")
    assert said in message
