"""The history's table, steps and words, from records with known ratios."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from repositories import commit_all
from stored import record

from spsbench.harness.commits.git import git
from spsbench.harness.report.history import (
    change_in_words,
    headline,
    history_text,
    steps_in_words,
)
from spsbench.harness.results.history import history_table, steps
from spsbench.harness.results.reading import read_results
from spsbench.harness.results.steps import find_steps


def test_a_step_shows_in_its_case_alone_whatever_the_machine(tmp_path):
    for day, noise in enumerate([1, 1.03, 0.98, 1.01, 0.97, 1.02, 1, 0.99]):
        machine = ["one", "two"][day % 2]
        record(tmp_path, day, noise * (1.25 if day >= 5 else 1), machine=machine)
        record(tmp_path, day, noise, machine=machine, case="masked")
    table = history_table(read_results(tmp_path))
    (step,) = steps(table).itertuples()
    assert (step.case, int(step.commit)) == ("blur", 5) and step.step == pytest.approx(1.25, 0.03)
    assert "1 of 2 solves got slower" in headline(table)


def test_a_change_within_its_own_interval_is_no_step(tmp_path):
    for case, spread in ("blur", 0.002), ("masked", 0.5):
        for day in range(8):
            record(tmp_path, day, 1.15 if day >= 5 else 1, case=case, spread=spread)
    table = history_table(read_results(tmp_path))
    assert list(table.dropna(subset="step")["case"]) == ["blur"]


def test_the_line_goes_on_when_the_anchor_moves(tmp_path):
    for day, ratio, anchor in (0, 1, 0), (1, 0.5, 0), (2, 0.8, 1), (3, 0.9, "f" * 40):
        record(tmp_path, day, ratio, anchor)
    lines = history_table(read_results(tmp_path)).groupby("line")["relative"].agg(list)
    assert list(lines) == [pytest.approx([1, 0.5, 0.4], 0.02), pytest.approx([1, 0.9], 0.02)]


def test_a_loss_after_a_gain_is_named_with_its_range(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    git(tmp_path, "init", "--quiet")
    commits = [commit_all(tmp_path, f"Change {k}") for k in range(6)]
    for day, ratio in {0: 1, 1: 0.5, 2: 0.5, 5: 0.7}.items():
        record(tmp_path, day, ratio, anchor=commits[0], commit=commits[day])
    table = history_table(read_results(tmp_path))
    headline, where, loss, others = history_text(table).splitlines()
    assert "got faster" in headline and f"in {commits[2][:7]}..{commits[5][:7]}" in where
    assert re.findall(r"Change \d|and \d more", where) == ["Change 3", "Change 4", "and 1 more"]
    assert loss.endswith("1.40× slower") and others.endswith(": 1.")


def test_after_a_move_of_the_anchor_the_interval_includes_the_links(tmp_path):
    record(tmp_path, 0, 1)
    record(tmp_path, 1, 0.5, spread=0.2)
    record(tmp_path, 2, 1, anchor=1)
    table = history_table(read_results(tmp_path))
    _, link, later = table["high"] / table["low"]
    assert later >= link > 1.2


@pytest.mark.slow
def test_on_the_released_history_a_slow_down_is_marked_at_once_and_no_change_never(releases):
    table = history_table(read_results(releases["54c01a9"]))
    rng, marked = np.random.default_rng(0), 0
    for _, line in table.groupby("line"):
        known = line[["relative", "low", "high"]].to_numpy()
        deviation = np.log(known[-1, 2] / known[-1, 1]) / 4.6

        def steps_after(factor, count, known=known, deviation=deviation):
            more = known[-1] * factor * np.exp(rng.normal(0, deviation, (count, 1)))
            return [k for k in find_steps(*np.vstack([known, more]).T) if k >= len(known)]

        marked += steps_after(1.25, 1) == [len(known)]
        assert not steps_after(1, 300)
    assert table["line"].nunique() == 15 and marked >= 13


def test_the_anchor_is_a_point_of_every_line_so_a_first_change_is_a_step(tmp_path):
    record(tmp_path, 1, 0.75, case="masked")
    table = history_table(read_results(tmp_path))
    assert list(table["relative"]) == pytest.approx([1, 0.75], rel=0.01)
    (step,) = steps(table).itertuples()
    assert (int(step.since), int(step.commit), f"{step.date:%F}") == (0, 1, "1970-01-03")


def test_a_commit_that_stops_converging_is_a_step_and_so_is_its_repair(tmp_path):
    for day, ratio in enumerate([1, 1, math.inf, math.inf, 1]):
        record(tmp_path, day, ratio)
    table = history_table(read_results(tmp_path))
    assert list(table["status"]) == ["ok", "ok", "unsolved", "unsolved", "ok"]
    changes = [(int(step.commit), change_in_words(step)) for step in steps(table).itertuples()]
    assert changes == [(4, "solved again"), (2, "unsolved")]


@pytest.mark.parametrize(
    ("ratios", "outcome", "counts"),
    [
        ([1.02], "the one solve stayed about the same", "no step of 10 % or more"),
        ([2], "the one solve got slower", "one step of 10 % or more: 1 to slower"),
        ([math.inf], "the one solve became unsolved", "one step of 10 % or more: 1 to unsolved"),
        ([0.5, 0.7], "both solves got faster", "2 steps of 10 % or more: 2 to faster"),
        (
            [0.5, 1.12, 1, math.inf, 0.75],
            "1 of 5 solves became unsolved, 2 got faster, 1 got slower and 1 stayed about the same",
            "4 steps of 10 % or more: 2 to faster, 1 to unsolved and 1 to slower",
        ),
    ],
)
def test_the_headline_counts_the_solves_and_steps_that_are_named(tmp_path, ratios, outcome, counts):
    for number, ratio in enumerate(ratios):
        record(tmp_path, 1, ratio, anchor="a" * 40, commit="b" * 40, case=f"case{number}")
    table = history_table(read_results(tmp_path))
    standing = f"From the anchor aaaaaaa to commit bbbbbbb, {outcome}."
    stepped = f"The 2 measured commits have {counts}."
    assert (headline(table), steps_in_words(table)) == (standing, stepped)
    changed = {f"case{number}" for number, ratio in enumerate(ratios) if abs(ratio - 1) > 0.1}
    assert set(re.findall(r"case\d", history_text(table))) == changed


def test_the_anchor_alone_is_not_compared_with_itself(tmp_path):
    record(tmp_path, 0, 1.2)
    text = history_text(history_table(read_results(tmp_path)))
    assert text == "Only the anchor 0000000 has been measured so far."


def test_a_line_is_named_by_the_shape_of_its_instances(tmp_path):
    record(tmp_path, 1, 1, case="signal", shape=[64])
    record(tmp_path, 1, 1, case="wide", shape=[64, 80])
    lines = set(history_table(read_results(tmp_path))["line"])
    assert lines == {"signal 64, decoupled-fast", "wide 64×80, decoupled-fast"}


def test_a_peak_that_other_cases_shared_is_on_no_line_with_a_cases_own(tmp_path):
    record(tmp_path, 1, 1, memory=1.05)
    assert list(history_table(read_results(tmp_path))["memory"]) == pytest.approx([1, 1.05])
    record(tmp_path, 2, 1, memory=1.05)
    rows = read_results(tmp_path)
    own = rows[(rows["commit"] == f"{2:040d}") & (rows["seed"] == 0)].assign(job="peak")
    own["peak_bytes"] = np.where(own["side"] == "head", 171, 59)
    table = history_table(pd.concat([rows, own], ignore_index=True))
    assert list(table["memory"]) == pytest.approx([1, math.nan, 171 / 59], nan_ok=True)


def test_a_solve_stays_slower_until_it_is_measured_again(tmp_path):
    record(tmp_path, 1, 1.5, case="blur")
    for day in 1, 2:
        record(tmp_path, day, 0.5, case="ridge")
    said = headline(history_table(read_results(tmp_path)))
    assert "1 got slower" in said and "For 1 of them, the newest point is of an earlier" in said


def test_two_anchors_that_raced_each_other_are_each_on_the_line_once(tmp_path):
    record(tmp_path, 0, 2, anchor=1)
    record(tmp_path, 1, 0.5, anchor=0)
    table = history_table(read_results(tmp_path))
    assert list(map(int, table["commit"])) == [0, 1]
    assert list(table["relative"]) == pytest.approx([2, 1], rel=0.01)
