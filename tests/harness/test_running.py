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
from spsbench.harness.report import page


@pytest.mark.slow
def test_a_grid_is_measured_in_turns_drawn_and_resumed(tmp_path, capsys, monkeypatch):
    def save_only_timing(figure, path, **options):
        return save(figure, path, **options) if path.name == "timing.png" else b"png"

    save = page.save
    monkeypatch.setattr(page, "save", save_only_timing)
    names = ["coupled-apgd", "decoupled-apgd"]
    words = ["reproduce", "--strategy", *names, "--stop=step", f"--out={tmp_path}"]
    grid = ["--size", "16", "24", "--ratio", "0.3", "0.5", "--instances=2"]
    assert main([*words, *grid]) == 0
    samples = pd.read_csv(tmp_path / "samples.csv").sort_values("started")
    cells = samples.groupby(["size", "ratio"])["strategy"].agg(list)
    assert dict(cells) == {(s, r): names + names[::-1] for s in (16, 24) for r in (0.3, 0.5)}
    assert pd.read_csv(tmp_path / "factors.csv")["paired"].all()
    assert "÷ coupled-apgd" in capsys.readouterr().out and (tmp_path / "timing.png").exists()

    monkeypatch.setattr(page, "save", lambda *_, **__: b"png")
    assert main([*words, "--size=16", "--instances=3", "--resume"]) == 0
    resumed = pd.read_csv(tmp_path / "samples.csv")
    assert set(resumed["size"]) == {16} and set(resumed["ratio"]) == {0.3}
    assert list(resumed["started"].isin(samples["started"])) == [True, True, False] * 2


def test_a_comparison_that_cannot_run_is_refused_at_once(refused):
    assert "unknown strategy" in refused("reproduce", "--strategy", "magic")
    assert "--instances" in refused("reproduce", "--instances", "0")
    assert "--ratio" in refused("reproduce", "--ratio", "30")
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


def test_the_commands_start_without_the_module_resource_as_on_windows():
    code = "import sys; sys.modules['resource'] = None; import spsbench.cli as c; c.main(['cases'])"
    assert b"fourier" in subprocess.check_output([sys.executable, "-c", code])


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
