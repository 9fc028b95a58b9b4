"""Ctrl-C and SIGTERM end a job, even if the code that they meet loses their exception."""

import shutil
import signal
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import spsbench as sb
from spsbench.cli import main
from spsbench.harness import sweep
from spsbench.interruptions import interruptible, raise_if_interrupted

USERS_CODE = """
import signal

def stop():
    signal.raise_signal(signal.SIGTERM)

def disguised(first, second):
    try:
        stop()
    except SystemExit:
        raise SystemError("as from a compiled kernel") from None

def plain(problem, run):
    stop()
"""


@pytest.fixture(autouse=True)
def in_a_terminal(tmp_path, monkeypatch):
    """A background job ignores Ctrl-C. No handler or interruption outlasts its job."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "unraisablehook", lambda _: None)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    raise_if_interrupted()


@pytest.fixture
def skies():
    sky = np.random.default_rng(0).normal(5, 1, (24, 24)) + 30 * np.eye(24)
    np.save("a.npy", sky)
    np.save("b.npy", sky)
    return "a.npy", "b.npy"


def ctrl_c_in_a_finalizer():
    weakref.finalize(set(), signal.raise_signal, signal.SIGINT)


def lines_in(file):
    return len(Path(file).read_text().splitlines())


def test_a_command_that_lost_ctrl_c_does_not_succeed(monkeypatch, capsys):
    monkeypatch.setattr("spsbench.cli.cases.run", lambda _: ctrl_c_in_a_finalizer() or 0)
    assert main(["cases"]) == 130
    assert capsys.readouterr().err == "spsbench: interrupted: it did not finish\n"


def test_a_command_runs_in_a_thread():
    with ThreadPoolExecutor() as threads:
        assert threads.submit(main, ["strategies"]).result() == 0


def test_another_threads_job_is_not_interrupted():
    with pytest.raises(KeyboardInterrupt), interruptible(), ThreadPoolExecutor() as threads:
        ctrl_c_in_a_finalizer()
        other = threads.submit(raise_if_interrupted)
    assert other.exception() is None


@pytest.mark.parametrize(
    ("function", "at_import"), [("plain", "stop()"), ("plain", ""), ("disguised", "")]
)
def test_sigterm_is_not_blamed_on_the_solver_that_it_meets(skies, capsys, function, at_import):
    Path("stopped.py").write_text(USERS_CODE + at_import)
    with pytest.raises(SystemExit, match="143"):
        main(["solve", *skies, f"--strategy=stopped.py:{function}", "--out=out"])
    printed = capsys.readouterr()
    assert "error" not in printed.err and "b.npy" not in printed.out


def test_no_further_input_is_solved_after_a_disguised_ctrl_c(skies, monkeypatch, capsys):
    def finish(*_):
        try:
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)  # the first only halts the solve
        except KeyboardInterrupt:
            raise SystemError("as from a compiled kernel") from None

    for step in "finish", "posed":
        monkeypatch.setattr(f"spsbench.cli.solve.{step}", finish)
        assert main(["solve", *skies, "--out=out"]) == 130
        assert "b.npy" not in capsys.readouterr().out


@pytest.mark.slow
def test_sigterm_is_not_stored_as_a_failure_of_the_case_that_it_meets():
    Path("stopped.py").write_text(USERS_CODE)
    with pytest.raises(SystemExit, match="143"):
        main(["race", "stopped.py:disguised", "--size=12", "--strategy=decoupled-apgd"])
    assert not Path("build/race/solves/race.jsonl").exists()


@pytest.mark.slow
def test_ctrl_c_ends_a_race_while_it_deletes_an_instance(monkeypatch):
    remove, signals = shutil.rmtree, [signal.SIGINT]

    def interrupted_once(folder, **options):
        is_an_instance = Path(folder, "truth").exists()
        remove(folder, **options)
        if is_an_instance and signals:
            signal.raise_signal(signals.pop())

    monkeypatch.setattr(shutil, "rmtree", interrupted_once)
    pair = ["decoupled-apgd", "coupled-apgd"]
    with pytest.raises(KeyboardInterrupt) as caught:
        sb.race("fourier", pair, sizes=12, instances=12, trace=False, out="race")
    assert "--resume" in caught.value.__notes__[0]
    assert lines_in("race/solves/race.jsonl") in range(2, 24, 2), "it ends after a whole turn"


@pytest.mark.slow
def test_a_sweep_that_lost_ctrl_c_ends_after_that_point(monkeypatch):
    monkeypatch.setattr(sweep, "watch", lambda _: ctrl_c_in_a_finalizer)
    assert main(["sweep", "--size=16", "--seeds=1", "--workers=1"]) == 130
    assert lines_in("build/sweep/journal.jsonl") == 1
