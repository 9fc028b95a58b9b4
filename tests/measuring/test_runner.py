"""The runner and its worker, on every case and strategy, and on solvers with habits."""

import multiprocessing
import platform
import resource
from dataclasses import replace

import numpy as np
import pytest
from spsbench.measuring.sets import chosen

import spsbench as sb
from spsbench.cases.case import Case
from spsbench.cases.catalogue import cases, find
from spsbench.measuring.cells import Cell, Effort
from spsbench.measuring.instances import write_instance
from spsbench.measuring.jobs.loading import load_instance
from spsbench.measuring.jobs.system import Usage, lost_to_strangers
from spsbench.measuring.records import read_records
from spsbench.measuring.store import measure
from spsbench.solvers.strategies.decoupled_apgd import solve as apgd
from spsbench.variants import Variant

RUN, KEEP = {"commit": "a"}, ["measured"]
ONE = Case("one", "Like a file.", lambda size, seed: find("fourier").make(size, 0))


def cell_for(function, case=ONE, **parameters):
    return Cell(case, 16, "mine", variant=Variant(function, parameters))


@pytest.mark.slow
def test_every_strategy_solves_or_declines_every_case_in_the_worker():
    cells = [
        Cell(case, 16, name, tol=1e-2) for case in cases().values() for name in sb.strategies()
    ]
    records = measure(dict.fromkeys(cells, Effort(1, 30, max_iterations=100)), None, {})
    assert len(records) == len(cells)
    for record in records:
        assert record["status"] != "failed", record
        assert record["status"] == "ok" or record["strategy"] != "decoupled-fast", record
        if record["status"] == "ok":
            assert record["gap"] <= 1.01e-2 and record["code"] and record["instance"], record
    assert {r["strategy"] for r in records if "gap" in r} == set(sb.strategies())
    assert all(record["method"] for record in records if record["strategy"] == "decoupled-fast")


def test_an_operator_keeps_its_gains_on_the_way_to_the_worker(tmp_path):
    plain = sb.simulate(16).operator
    operator = sb.FourierSampling(
        plain.shape, plain.frequencies, gains=np.linspace(1, 2, len(plain.frequencies))
    )
    y = operator.apply(np.eye(16))
    case = Case("", "", lambda size, seed: {"A": operator, "y": y})
    loaded = load_instance(write_instance(case, 16, 0, tmp_path / "file").path)
    assert np.allclose(loaded["A"].apply(np.eye(16)), y) and not np.allclose(
        plain.apply(np.eye(16)), y
    )


def test_no_timed_solve_profits_from_an_earlier_one():
    last = {}

    def remembers(problem, run):
        start = last.get(key := problem.y.tobytes())
        if start is None or not run.advance(start):
            last[key] = apgd(problem, run)
        return last[key]

    cold = sb.solve(sb.Problem(**{k: v for k, v in ONE.make(16, 0).items() if k != "truth"}), apgd)
    records = measure({cell_for(remembers): Effort(3, best_of=2)}, None, {})
    assert [record["iterations"] for record in records] == [cold.iterations] * 3


def test_a_pool_of_processes_runs():
    def pooled(problem, run):
        with multiprocessing.Pool(2) as pool:
            assert pool.map(abs, [-1, -2]) == [1, 2]
        return apgd(problem, run)

    (record,) = measure({cell_for(pooled): Effort(1, 10)}, None, {})
    assert record["status"] == "ok"


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the limits are glibc's")
def test_a_worker_reuses_the_pages_of_its_temporaries():
    def churning(problem, run):
        faults = []
        for _ in range(3):
            del [np.ones(2**17) for _ in range(40)][:]
            faults.append(resource.getrusage(resource.RUSAGE_SELF).ru_minflt)
        assert faults[2] - faults[1] < 1000  # of 10,240 pages
        return apgd(problem, run)

    (record,) = measure({cell_for(churning): Effort(1, 10)}, None, {})
    assert record["status"] == "ok"


def test_only_the_wait_that_the_solvers_helpers_did_not_cause_is_taken_off():
    assert lost_to_strangers(Usage(1, 1, 1), Usage(4, 2, 1)) == 3
    assert lost_to_strangers(Usage(1, 1, 1), Usage(4, 2, 3)) == 1
    assert lost_to_strangers(Usage(1, 1, 1), Usage(2, 2, 3)) == 0


@pytest.mark.parametrize("change", ["nothing", "the code", "the problem"])
def test_only_the_same_code_on_the_same_problem_resumes(tmp_path, change):
    def first(problem, run):
        return apgd(problem, run)

    def second(problem, run):
        return apgd(problem, run) * 1

    file, cell = tmp_path / "solves.jsonl", cell_for(first)
    measure({cell: Effort(2)}, file, RUN, KEEP)
    if change == "the code":
        cell = cell_for(second)
    if change == "the problem":
        cell = cell_for(first, replace(ONE, make=lambda *at: ONE.make(*at) | {"nonnegative": True}))
    new = measure({cell: Effort(3)}, file, RUN, KEEP)
    assert [record["seed"] for record in new] == ([2] if change == "nothing" else [0, 1, 2])
    assert [record["seed"] for record in chosen(read_records(file))] == [0, 1, 2]
