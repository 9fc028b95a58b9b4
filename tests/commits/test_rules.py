"""The gate's rules and the history's interval, on rounds with known ratios."""

import numpy as np
import pytest

from spsbench.cases.catalogue import find
from spsbench.harness.commits.gate.rules import MOST_ROUNDS, Thresholds, Verdict, assess, worst
from spsbench.harness.measuring.cells import PROFILES, ROUND, Cell
from spsbench.harness.measuring.records import Key, Record, Status
from spsbench.harness.measuring.watching import watched
from spsbench.harness.results.changes import change, columns_of, is_precise, over_rounds

CELL = Cell(find("fourier"), 64)


def rounds(ratios, base=(), instances=ROUND, **head):
    """Turns with these ratios of time, one for each round. The rest changes a side's columns."""

    def record(number, seed, columns):
        values = {"seconds": 1.0, "iterations": 100, "transforms": 200, "gap": 1e-7}
        values |= {"converged": True, "round": number, "turn": number * ROUND + seed} | columns
        return Record(Key("", ""), values.pop("status", Status.OK), seed, "why", values)

    return [
        (record(number, seed, dict(base)), record(number, seed, {"seconds": ratio} | head))
        for number, ratio in enumerate(ratios)
        for seed in range(instances)
    ]


def decided(turns, threshold=0.1, cell=CELL):
    """The finding at which the gate stops, if it looks after every two rounds."""
    for count in range(2 * ROUND, len(turns) + 1, 2 * ROUND):
        finding = assess(cell, 60, turns[:count], Thresholds(threshold, 0.05))
        if finding.status != Verdict.UNDECIDED:
            break
    return finding


def noisy(factor, scatter, seed=0, count=MOST_ROUNDS):
    return factor * np.exp(np.random.default_rng(seed).normal(0, scatter, count))


@pytest.mark.parametrize(("factor", "expected"), [(1.0, "ok"), (1.06, "regression")])
def test_at_three_percent_identical_code_passes_and_six_percent_fails(factor, expected):
    for seed in range(40):
        assert decided(rounds(noisy(factor, 0.025, seed)), 0.03).status == expected


def test_an_interval_that_reaches_far_past_the_threshold_is_no_pass():
    finding = decided(rounds([0.85, 1.18] * (MOST_ROUNDS // 2)), 0.03)
    assert (finding.status, finding.reasons) == ("unmeasured", ["too noisy to tell"])


def test_more_iterations_are_a_regression_unless_the_case_is_clearly_faster():
    assert decided(rounds(noisy(0.4, 0.03), iterations=300)).status == "ok"
    assert decided(rounds([0.75, 1.02] * 20, iterations=300)).status == "ok"  # once that is clear
    finding = decided(rounds(noisy(1.0, 0.03), iterations=106, transforms=None))
    assert finding.status == "regression" and finding.reasons == ["iterations rose from 600 to 636"]
    assert finding.time.factor == pytest.approx(1, abs=0.04)


def test_counts_that_vary_are_judged_like_times():
    turns = rounds(noisy(1, 0.01))
    for (_, head), factor in zip(turns, noisy(1.07, 0.02, count=len(turns)), strict=True):
        head.values["iterations"] = round(100 * factor)
    assert decided(turns).status == "ok" and decided(turns, 0.03).status == "regression"


def test_no_speed_makes_up_for_accuracy():
    assert "less accurate" in decided(rounds(noisy(0.4, 0.01), gap=1e-5)).reasons[0]
    late = rounds(noisy(11, 0.01), status=Status.UNSOLVED)
    assert decided(late).reasons == ["no longer solved: why"]


def test_under_the_step_rule_the_gap_is_held_against_that_of_base():
    cell = Cell(find("fourier"), 64, stop="step")
    for gap, expected in (1.2e-2, "ok"), (2e-2, "regression"):
        assert decided(rounds(noisy(1, 0.01), {"gap": 1e-2}, gap=gap), cell=cell).status == expected


@pytest.mark.parametrize(
    ("base", "head", "expected"),
    [
        (Status.OK, Status.SKIPPED, "unmeasured"),
        (Status.SKIPPED, Status.OK, "new"),
        (Status.SKIPPED, Status.SKIPPED, "left out"),
        (Status.UNSOLVED, Status.OK, "new"),
        (Status.UNSOLVED, Status.UNSOLVED, "unmeasured"),
    ],
)
def test_a_case_that_cannot_be_compared_is_no_pass(base, head, expected):
    finding = decided(rounds([1, 1], {"status": base}, status=head))
    assert finding.status == expected and worst([finding]) == "unmeasured"


def with_a_time_out(turns, **base):
    """Base runs out of time on the first instance, with these columns."""
    late = rounds([1] * (len(turns) // ROUND), base | {"status": Status.UNSOLVED})
    turns[::ROUND] = [(a, b) for (a, _), (_, b) in zip(late[::ROUND], turns[::ROUND], strict=True)]
    return turns


def test_the_iterations_that_base_had_no_time_for_are_no_rise():
    turns = with_a_time_out(rounds(noisy(1, 0.01)), iterations=10, gap=0.1, converged=False)
    assert decided(turns).status == "ok"


def test_an_instance_that_base_leaves_unsolved_excuses_nothing_on_the_others():
    coarse = with_a_time_out(rounds(noisy(1, 0.01), {"gap": 1e-2}, gap=2e-2), gap=0.5)
    assert decided(coarse, cell=Cell(find("fourier"), 64, stop="step")).status == "regression"
    assert decided(with_a_time_out(rounds([1, 1], status=Status.SKIPPED))).status == "unmeasured"


@pytest.mark.parametrize(
    ("ratio", "expected"),
    [
        ((1.2, 1.05, 1.4), "slower"),
        ((1.2, 0.95, 1.5), "tie"),
        ((1.08, 1.07, 1.09), "tie"),
        ((0.8, 0.7, 0.95), "faster"),
        ((1.2,), "slower"),
    ],
)
def test_a_change_is_past_the_threshold_and_its_interval_excludes_one(ratio, expected):
    assert change(*ratio) == expected


def test_the_interval_at_which_the_history_stops_covers_what_it_says():
    """At this scatter, an uncorrected interval covers 90 %."""
    effort, covered = PROFILES["history"], []
    for seed in range(400):
        turns = rounds(noisy(1, 0.035, seed, effort.instances // ROUND), instances=1)
        for count in range(effort.fewest // ROUND, len(turns) + 1, 2):
            base, head = zip(*turns[:count], strict=True)
            if is_precise(base, head):
                break
        ratio = over_rounds(columns_of(head), columns_of(base))
        covered.append(ratio.low < 1 < ratio.high)
    assert 0.935 <= np.mean(covered) <= 0.985


def test_the_gate_watches_every_kind_of_problem():
    kinds = {"fourier", "off-grid", "tracks", "masked", "blur", "dense", "total-variation"}
    kinds |= {"fourier[ratio=0.05]", "fourier[alpha1=0.01]"}
    kinds |= {"fourier[ratio=0.7,alpha1=0.01,alpha2=0.05]"}
    for strategy in "decoupled-fast", "a plug-in":
        assert kinds <= {cell.case.name for cell in watched([strategy])}
