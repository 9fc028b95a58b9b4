"""Solvers with no hook, and the search for their budget."""

import inspect
import itertools
import time
from functools import partial
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest
from reference import simulated

import spsbench as sb
from spsbench.solvers import registry


def iterates(problem, step=1.0, momentum=0):
    operator, target = problem.as_lasso()
    step /= problem.decoupling.lipschitz()
    x = previous = np.zeros(operator.shape[1])
    for k in itertools.count():
        z = x + momentum * k / (k + 3) * (x - previous)
        z += step * operator.rmatvec(target - operator.matvec(z))
        previous, x = x, z - z.clip(-step * problem.lambda1, step * problem.lambda1)
        yield x


def counted(problem, budget, step=1.0, momentum=0):
    return next(itertools.islice(iterates(problem, step, momentum), budget - 1, None))


def until_still(problem, budget, unit=1.0):
    pairs = itertools.pairwise(iterates(problem))
    return next(x for before, x in pairs if unit * np.abs(x - before).max() <= budget)


BOX = sb.black_box(counted)


@pytest.fixture(scope="module")
def problem():
    return simulated(12, 0.6)


@pytest.mark.parametrize("momentum", [0, 1])
def test_one_algorithm_takes_about_the_same_iterations_as_a_black_box_and_with_the_hook(momentum):
    def hooked(problem, run):
        return next(x for x in iterates(problem, momentum=momentum) if run.advance(x))

    ratios = []  # with momentum the gap ripples, and either way may be the one to meet a dip
    for seed in range(5):
        problem = simulated(12, 0.6, seed)
        boxed = sb.solve(problem, sb.vary(BOX, momentum=momentum)[0])
        assert boxed.iterations == boxed.budget
        ratios.append(boxed.iterations / sb.solve(problem, hooked).iterations)
    assert np.median(ratios) == pytest.approx(1, abs=0.15)


def test_the_search_ends_within_a_tenth_of_the_least_budget_and_keeps_its_points(problem):
    def checked_always(problem, run):
        for x in iterates(problem):
            run.count(x)
            if run.check(x).gap <= 1e-6:
                return x

    least = sb.solve(problem, checked_always).iterations
    result = sb.solve(problem, BOX, history=True)
    assert least <= result.budget <= 1.1 * least
    budgets = [point.iteration for point in result.history]
    assert budgets == sorted(set(budgets)) and len(budgets) > 5
    assert result.history[-1].gap == result.gap and budgets[-1] == result.budget
    assert all(later <= 1.1 * earlier + 1.1 for earlier, later in itertools.pairwise(budgets))


def test_a_given_budget_is_one_call_and_one_certificate_with_the_searchs_answer(
    problem, monkeypatch
):
    found, calls, check = sb.solve(problem, BOX), [], sb.Run.check
    monkeypatch.setattr(sb.Run, "check", lambda *given: calls.append("check") or check(*given))
    box = sb.black_box(lambda problem, budget: calls.append(budget) or counted(problem, budget))
    once = sb.solve(problem, box, budget=found.budget)
    assert calls == [found.budget, "check"] and np.array_equal(once.sparse, found.sparse)
    assert 2 * found.budget < once.transforms == found.transforms < 2 * found.budget + 10
    with pytest.warns(sb.ConvergenceWarning, match="after 2 iterations .that is the budget"):
        sb.solve(problem, box, budget=2)


@pytest.mark.parametrize("unit", [1, 1e9, 1e-6])
def test_a_tolerance_is_found_in_any_unit(problem, unit):
    box = sb.black_box(budget="tolerance")(partial(until_still, unit=unit))
    result = sb.solve(problem, box, history=True)
    assert result.converged and result.iterations is None and result.strategy == "until_still"
    assert result.history[0].budget > result.budget >= result.history[-1].budget
    with pytest.warns(sb.ConvergenceWarning, match="at its own tolerance"):
        sb.solve(problem, box, budget=1.11 * result.budget)


@pytest.mark.parametrize("kind", ["iterations", "tolerance"])
def test_a_solver_that_ignores_its_budget_is_given_up_or_accepted_soon(problem, kind):
    def fixed(problem, budget, steps):
        calls.append(budget)
        return counted(problem, steps)

    box, calls = sb.black_box(fixed, kind), []
    with pytest.warns(sb.ConvergenceWarning, match="no other budget"):
        assert not sb.solve(problem, partial(box, steps=2)).converged
    assert len(calls) <= 13
    assert sb.solve(problem, partial(box, steps=100), tol=0.1).converged and len(calls) <= 26


def test_a_solver_of_another_problem_is_given_up_long_before_the_limit(problem):
    box = sb.black_box(lambda problem, budget: counted(problem.with_alpha1(0.5), budget))
    with pytest.warns(sb.ConvergenceWarning, match="no other budget"):
        assert sb.solve(problem, box, history=True).history[-1].iteration < 5000


def test_the_search_keeps_to_the_limits(problem, monkeypatch):
    with pytest.warns(sb.ConvergenceWarning, match="the limit is 10"):
        assert sb.solve(problem, BOX, max_iterations=10).budget == 10
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))
    with pytest.warns(sb.ConvergenceWarning, match="its time is up"):
        result = sb.solve(problem, BOX, time_limit=40)
    assert next(ticks) < 50 and np.array_equal(
        result.sparse.ravel(), counted(problem, result.budget)
    )


def test_a_black_box_keeps_its_name_and_parameters_through_a_pickle_and_from_a_file(
    problem, tmp_path
):
    source = "import spsbench as sb\n@sb.black_box\ndef mine(problem, budget, tol=1e-7):\n"
    source += "    return sb.solve(problem, 'decoupled-apgd', tol=tol).sparse\n"
    notebook = {"__name__": "__main__"}
    exec(source, notebook)
    box = cloudpickle.loads(cloudpickle.dumps(notebook["mine"]))
    assert (box.__name__, box.__module__) == ("mine", "__main__")
    assert list(inspect.signature(box).parameters) == ["problem", "budget", "tol"]
    (tmp_path / "boxed.py").write_text(source)
    for strategy in box, f"{tmp_path}/boxed.py:mine[tol=1e-8]":
        assert registry.find(strategy).is_black_box and sb.solve(problem, strategy).budget == 1
    assert not registry.find(counted).is_black_box


def test_a_plug_in_may_be_a_black_box(problem, monkeypatch):
    entry = SimpleNamespace(name="boxed", load=lambda: BOX)
    monkeypatch.setattr("importlib.metadata.entry_points", lambda group: [entry])
    monkeypatch.setattr(registry, "_plug_ins", registry._plug_ins.__wrapped__)
    assert registry.find("boxed[step=1.5]").is_black_box
    assert sb.solve(problem, "boxed[step=1.5]").budget < sb.solve(problem, "boxed").budget


def test_under_a_general_l1_a_black_box_returns_its_dual():
    def keep(problem, run):
        answer.extend([registry.find("decoupled-fast").solve(problem, run), None, run.dual])
        return answer[0]

    problem, answer = simulated(8, 0.6, L1=sb.finite_differences((8, 8))), []
    sb.solve(problem, keep)
    assert sb.solve(problem, sb.black_box(lambda problem, budget: tuple(answer))).converged
    with pytest.raises(sb.UnsupportedProblem, match="sparse, smooth, dual"):
        sb.solve(problem, sb.black_box(lambda problem, budget: answer[0]))


def test_misuse_is_named(problem):
    for call, message in [
        (lambda: sb.black_box(counted, "seconds"), "'iterations' or 'tolerance'"),
        (lambda: sb.black_box("tolerance"), "needs a function"),
        (lambda: sb.solve(problem, BOX, "step"), "no rule on the step"),
        (lambda: sb.solve(problem, BOX, budget=0.5), "budget must be an integer"),
        (lambda: sb.solve(problem, budget=5), "budget is for a black_box"),
    ]:
        with pytest.raises(sb.InputError, match=message):
            call()
