"""The main job from a wheel, outside the checkout, with three plug-ins beside it.

The new environment borrows this one's libraries; scripts/check_installs.sh installs them too.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spsbench as sb

pytestmark = pytest.mark.slow
BAD_PLUG_INS = """
[spsbench.strategies]
crashes = faulty:crash
lies = faulty:lie
no-import = nowhere:solve
"""
FAULTY = """
def crash(problem, run):
    raise RuntimeError("on purpose")
def lie(problem, run):
    run.converged = True
    return run.start()
"""


@pytest.fixture(scope="module")
def installed(root, tmp_path_factory):
    """Runs the installed command in an empty folder, which is its attribute `folder`."""
    home = tmp_path_factory.mktemp("installed")
    source, python = home / "source", home / "env" / "bin" / "python"
    ignored = shutil.ignore_patterns(".*", "build", "asv", "*.egg-info", "__pycache__")
    shutil.copytree(root, source, ignore=ignored)  # "asv" is the bulk of results/
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home / "env"], check=True)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    projects = source, source / "examples" / "plugin"
    subprocess.run([*pip, "wheel", "--no-deps", "-w", home, *projects], check=True)
    subprocess.run(
        [*pip, "--python", python, "install", "--no-deps", *home.glob("*.whl")], check=True
    )
    shutil.rmtree(source)
    (packages,) = home.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(str(Path(np.__file__).parents[1]))
    (packages / "faulty.py").write_text(FAULTY)
    (info := packages / "faulty-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n")
    (info / "entry_points.txt").write_text(BAD_PLUG_INS)

    def run(*arguments):
        command = [python.with_name("spsbench"), *arguments]
        return subprocess.run(command, cwd=run.folder, capture_output=True, text=True)

    run.folder = tmp_path_factory.mktemp("elsewhere")
    return run


@pytest.fixture(scope="module")
def reproduced(installed):
    done = installed("reproduce", "--profile", "smoke", "--out", "out")
    assert done.returncode == 0, done.stderr
    return installed.folder / "out", done.stdout


def test_every_strategy_is_timed_beside_its_gap_on_the_same_instances(reproduced):
    out, said = reproduced
    samples = pd.read_csv(out / "samples.csv")
    declining = {"scipy-nnls", "pyproximal-primal-dual"}  # they are for other problems
    assert set(samples["strategy"]) == {*sb.strategies(), "decoupled-ista", "lies"} - declining
    assert (samples["seconds"] > 0).all()
    assert samples.query("stop == 'gap' and not unsolved")["gap"].le(1.01e-6).all()
    assert samples.query("strategy == 'lies'")["gap"].gt(0.1).all()
    assert list(samples.groupby("seed")["checksum"].nunique()) == [1, 1]
    assert "Installed release" in said and "45.4×" in (out / "index.html").read_text()
    assert all((out / f"timing.{kind}").stat().st_size > 5000 for kind in ("png", "svg", "pdf"))


def test_every_other_suite_runs(reproduced):
    others = pd.read_csv(reproduced[0] / "other_summary.csv")
    assert set(others.query("status == 'ok'")["suite"]) == {"Cases", "Memory", "Startup"}
    assert set(others.query("status == 'failed'")["strategy"]) == {"crashes"}
    assert "motion" in set(pd.read_csv(reproduced[0] / "ranking.csv")["case"])


def test_the_example_plug_in_is_in_the_figure_and_bad_ones_are_reported(reproduced, root):
    out, said = reproduced
    figure = (out / "strategies.svg").read_text()
    for label in "decoupled-ista, gap", "crashes, unsolved", "lies, gap":
        assert label in figure
    assert "no-import is missing: nowhere:solve failed to import" in said
    assert sum(len(f.read_text().splitlines()) for f in root.glob("examples/plugin/*.*[yl]")) < 45


def test_solve_takes_plug_ins_but_not_their_word(installed):
    np.save(installed.folder / "image.npy", np.eye(16))
    for strategy, status, words in (
        ("decoupled-ista", 0, ", converged"),
        ("lies", 1, "NOT converged"),
        ("crashes", 2, "crashed: RuntimeError('on purpose')"),
    ):
        done = installed("solve", "image.npy", "--no-auto", "--out=solved", "--strategy", strategy)
        assert done.returncode == status and words in done.stdout + done.stderr


def test_a_race_needs_no_checkout(installed):
    words = "race motion --size 24 --instances 2 --out raced --strategy decoupled-ista coupled-apgd"
    assert installed(*words.split()).returncode == 0
    assert list(pd.read_csv(installed.folder / "raced/ranking.csv")["solved"]) == [2, 2]
    assert installed("plot", "raced", "--x=strategy", "--out=raced.pdf").returncode == 0
