"""The runner and its worker, on every case and strategy, and on solvers with habits."""

import multiprocessing
import os
import platform
import resource
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

import spsbench as sb
from spsbench.cases.case import Case
from spsbench.cases.catalogue import cases, find
from spsbench.harness.measuring.cells import Cell, Effort
from spsbench.harness.measuring.instances import Instances, write_instance
from spsbench.harness.measuring.jobs.loading import load_instance
from spsbench.harness.measuring.jobs.system import lost_to_strangers
from spsbench.harness.measuring.records import read_rows, record_files
from spsbench.harness.measuring.store import measure
from spsbench.harness.measuring.workers import Side
from spsbench.solvers.strategies.decoupled_apgd import solve as apgd
from spsbench.variants import Variant

ONE = Case("one", "Like a file.", lambda size, seed: find("fourier").make(size, 0))


def rows_of(function, effort):
    cell = Cell(ONE, 16, "mine", variant=Variant(function))
    return [record.row() for record in measure({cell: effort})[cell]]


@pytest.mark.slow
def test_every_case_and_every_strategy_runs_in_a_worker():
    cells = [Cell(case, 16, tol=1e-2) for case in cases().values()]
    cells += [Cell(find("fourier"), 32, name, tol=0.3) for name in sb.strategies()]
    for cell, (record,) in measure(dict.fromkeys(cells, Effort(1, 30))).items():
        row = record.row()
        if cell.strategy == "decoupled-fast" or row["status"] != "skipped":
            assert row["status"] == "ok", row
            assert row["gap"] <= 1.01 * cell.tol and row["code"] and row["instance"], row


def test_an_operator_keeps_its_gains_on_the_way_to_the_worker(tmp_path):
    plain = sb.simulate(16).operator
    operator = sb.FourierSampling(
        plain.shape, plain.frequencies, gains=np.linspace(1, 2, len(plain.frequencies))
    )
    y = operator.apply(np.eye(16))
    case = Case("", "", lambda size, seed: {"A": operator, "y": y})
    stored = write_instance(tmp_path, case, 16, 0)
    loaded = load_instance(stored.file_for(Side()))
    assert np.allclose(loaded["A"].apply(np.eye(16)), y) and not np.allclose(
        plain.apply(np.eye(16)), y
    )


@pytest.mark.slow
def test_no_timed_solve_profits_from_an_earlier_one():
    last = {}

    def remembers(problem, run):
        start = last.get(key := problem.y.tobytes())
        if start is None or not run.advance(start):
            last[key] = apgd(problem, run)
        return last[key]

    cold = sb.solve(sb.Problem(**{k: v for k, v in ONE.make(16, 0).items() if k != "truth"}), apgd)
    rows = rows_of(remembers, Effort(2))
    assert [row["iterations"] for row in rows] == [cold.iterations] * 2


@pytest.mark.slow
def test_a_pool_of_processes_runs():
    def pooled(problem, run):
        with multiprocessing.Pool(2) as pool:
            assert pool.map(abs, [-1, -2]) == [1, 2]
        return apgd(problem, run)

    (record,) = rows_of(pooled, Effort(1, 10))
    assert record["status"] == "ok"


@pytest.mark.slow
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the limits are glibc's")
def test_a_worker_reuses_the_pages_of_its_temporaries():
    def churning(problem, run):
        faults = []
        for _ in range(3):
            del [np.ones(2**17) for _ in range(40)][:]
            faults.append(resource.getrusage(resource.RUSAGE_SELF).ru_minflt)
        assert faults[2] - faults[1] < 1000  # of 10,240 pages
        return apgd(problem, run)

    (record,) = rows_of(churning, Effort(1, 10))
    assert record["status"] == "ok"


def test_only_the_wait_that_the_solvers_helpers_did_not_cause_is_taken_off():
    assert [lost_to_strangers(3, helpers) for helpers in (0, 2, 4)] == [3, 1, 0]


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/proc/self/schedstat"), reason="Linux counts the wait")
def test_the_wait_for_a_busy_core_is_taken_off_but_never_the_solvers_own_time():
    def spins(problem, run):
        until = time.thread_time() + 0.05
        while time.thread_time() < until:
            pass
        return apgd(problem, run)

    first_core = min(os.sched_getaffinity(0))
    with subprocess.Popen([sys.executable, "-Sc", "while True: pass"]) as stranger:
        try:
            os.sched_setaffinity(stranger.pid, [first_core])
            (row,) = rows_of(spins, Effort(1, 60))
        finally:
            stranger.kill()
    assert row["wall_seconds"] > row["seconds"] >= 0.05


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/proc/self/schedstat"), reason="Linux counts the wait")
def test_a_solve_within_its_limit_is_solved_however_long_it_waits_for_the_core():
    def spins(problem, run):
        until = time.thread_time() + (0.15 if run.max_iterations > 10 else 0)
        while time.thread_time() < until:
            pass
        return apgd(problem, run)

    with ExitStack() as stack:
        for _ in range(4):  # in sessions of their own, as Linux may share a core by session
            spinning = [sys.executable, "-Sc", "while True: pass"]
            stranger = stack.enter_context(subprocess.Popen(spinning, start_new_session=True))
            stack.callback(stranger.kill)
            os.sched_setaffinity(stranger.pid, [min(os.sched_getaffinity(0))])
        (row,) = rows_of(spins, Effort(1, time_limit=0.4))
    assert row["status"] == "ok", row["reason"]


@pytest.mark.slow
def test_a_slow_import_late_in_a_solve_is_not_held_against_it(tmp_path, monkeypatch):
    (tmp_path / "sluggish.py").write_text("import time; time.sleep(2)")
    monkeypatch.syspath_prepend(tmp_path)

    def imports_late(problem, run):
        def watch(iterations, gap):
            if iterations == 20:
                import sluggish  # noqa: F401

        run.watcher = watch
        return apgd(problem, run)

    (row,) = rows_of(imports_late, Effort(1, time_limit=1.5))
    assert row["status"] == "ok" and row["iterations"] > 20


@pytest.mark.slow
def test_one_strategy_at_two_tolerances_and_in_every_job():
    plan = {Cell(ONE, 16, "decoupled-apgd", tol=tol): Effort(1) for tol in (1e-2, 1e-8)}
    columns = {"memory": "peak_images", "profile": "profile"}
    columns |= {"functions": "functions", "arrays": "arrays", "trace": "trace"}
    plan |= {Cell(ONE, 16, "decoupled-apgd", job=job): Effort(1) for job in columns}
    loose, tight, *others = (record.row() for (record,) in measure(plan).values())
    assert tight["gap"] <= 1.01e-8 < loose["gap"]
    for row in others:
        assert row["status"] == "ok" and columns[row["job"]] in row


@pytest.mark.slow
def test_only_the_solve_that_ends_a_race_is_marked_as_its_last():
    def has_three_in_rounds(first, second):
        return sum("round" in record.values for record in first) >= 3

    effort = Effort(9, fewest=1, until=has_three_in_rounds)
    cells = [Cell(ONE, 16, name) for name in ("decoupled-apgd", "decoupled-fast")]
    for records in measure(dict.fromkeys(cells, effort)).values():
        assert [record.values["last"] for record in records] == [False, False, True]


@pytest.mark.slow
def test_a_case_that_ignores_its_seed_is_made_once_for_a_time_and_its_curve(tmp_path, monkeypatch):
    monkeypatch.setattr("spsbench.harness.races.write_race", lambda *_: None)

    def unseeded(size, seed):
        y = np.random.default_rng().laplace(size=(size, size))
        return {"A": sb.Identity(y.shape), "y": y, "lambda2": 30}

    out = tmp_path / "race"
    sb.race(unseeded, ["decoupled-apgd"], sizes=[8], instances=2, out=out)
    rows = [row for file in record_files(out) for row in read_rows(file)]
    timed, traced = ([r["checksum"] for r in rows if r["job"] == job] for job in ("solve", "trace"))
    assert timed == traced and len(set(timed)) == 2


def test_our_own_instances_do_not_fill_the_disk(tmp_path):
    instances, cell = Instances(tmp_path), Cell(find("fourier"), 8)
    digests = [instances.timed(cell, seed).digest for seed in [*range(20), 0]]
    assert digests[0] == digests[-1] and len(list(tmp_path.iterdir())) <= 3
