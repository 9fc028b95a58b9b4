"""Ctrl-C and SIGTERM end a job, even if they arrive in a finalizer or in a user's code."""

import shutil
import signal
import sys
import weakref

import numpy as np
import pytest

import spsbench as sb
from spsbench.cli import main


class Garbage:
    pass


def drop(*finalizers):
    """Run each as a finalizer, with no Python code between them."""
    garbage = Garbage()
    for finalizer in reversed(finalizers):
        weakref.finalize(garbage, finalizer)


def ctrl_c():
    signal.default_int_handler(signal.SIGINT, None)


@pytest.fixture
def command(monkeypatch):
    """Runs a command in which these finalizers run. `command.steps` has what it did after them."""

    def run(*finalizers):
        def work(_):
            drop(*finalizers)
            go_on()
            return 0

        def go_on():
            run.steps.append("went on")

        run.steps = []
        monkeypatch.setattr("spsbench.cli.cases.run", work)
        return main(["cases"])

    return run


def test_ctrl_c_in_a_finalizer_ends_a_command_and_passes_the_next_finalizer(command, capsys):
    assert command(ctrl_c, lambda: None) == 130 and not command.steps
    assert capsys.readouterr().err == "spsbench: interrupted: it did not finish\n"
    assert command() == 0 and command.steps


def test_sigterm_in_a_finalizer_ends_a_command(command):
    assert command(lambda: signal.raise_signal(signal.SIGTERM)) == 143 and not command.steps


@pytest.mark.parametrize("solver", ["stop()", "def solve(*_, **__): stop()"])
def test_sigterm_is_not_blamed_on_the_solver_that_it_meets(tmp_path, monkeypatch, capsys, solver):
    monkeypatch.chdir(tmp_path)
    np.save("sky.npy", np.random.default_rng(0).normal(5, 1, (24, 24)) + 30 * np.eye(24))
    stop = "import signal\ndef stop(): signal.raise_signal(signal.SIGTERM)\n"
    (tmp_path / "stopped.py").write_text(stop + solver)
    assert main(["solve", "sky.npy", "--strategy=stopped.py:solve", "--out=out"]) == 143
    assert capsys.readouterr().err == "spsbench: terminated: it did not finish\n"


def test_another_error_in_a_finalizer_reaches_the_users_hook(command, monkeypatch):
    reported = []
    monkeypatch.setattr(sys, "unraisablehook", reported.append)
    assert command(lambda: 1 / 0) == 0 and command.steps
    assert [report.exc_type for report in reported] == [ZeroDivisionError]
    assert sys.unraisablehook == reported.append


@pytest.mark.slow
def test_ctrl_c_ends_a_race_while_it_deletes_an_instance(monkeypatch):
    remove, interruptions = shutil.rmtree, [KeyboardInterrupt()]

    def interrupted_once(*arguments, **options):
        remove(*arguments, **options)
        if interruptions:
            raise interruptions.pop()

    monkeypatch.setattr(shutil, "rmtree", interrupted_once)
    with pytest.raises(KeyboardInterrupt) as caught:
        sb.race("fourier", "decoupled-apgd", sizes=12, instances=6, trace=False)
    assert "--resume" in caught.value.__notes__[0]
