"""The history's table, steps and words, from records with known ratios."""

import json

import numpy as np
import pandas as pd
import pytest
from repositories import commit_all
from stored import record

from spsbench.cli import main
from spsbench.commits.git import git
from spsbench.results.history import history_headline, history_table, history_text
from spsbench.results.reading import read_results
from spsbench.results.steps import find_steps


def test_a_step_shows_in_its_case_alone_whatever_the_machine(tmp_path):
    for day, noise in enumerate([1, 1.03, 0.98, 1.01, 0.97, 1.02, 1, 0.99]):
        machine = ["one", "two"][day % 2]
        record(tmp_path, day, noise * (1.25 if day >= 5 else 1), machine=machine)
        record(tmp_path, day, noise, machine=machine, case="masked")
    assert main(["report", str(tmp_path)]) == 0
    (step,) = pd.read_csv(tmp_path / "history.csv").dropna(subset="step").itertuples()
    assert (step.case, int(step.commit)) == ("blur", 5) and step.step == pytest.approx(1.25, 0.03)
    assert "slower on 1" in history_headline(history_table(read_results(tmp_path)))


def test_a_change_within_its_own_interval_is_no_step(tmp_path):
    for case, spread in ("blur", 0.002), ("masked", 0.5):
        for day in range(8):
            record(tmp_path, day, 1.15 if day >= 5 else 1, case=case, spread=spread)
    table = history_table(read_results(tmp_path))
    assert list(table.dropna(subset="step")["case"]) == ["blur"]


def test_the_line_goes_on_when_the_anchor_moves(tmp_path):
    for day, ratio, anchor in (0, 1, 0), (1, 0.5, 0), (2, 0.8, 1), (3, 0.9, 7):
        record(tmp_path, day, ratio, anchor)
    lines = history_table(read_results(tmp_path)).groupby("line")["relative"].agg(list)
    assert list(lines) == [pytest.approx([1, 0.5, 0.4], 0.02), pytest.approx([0.9], 0.02)]


def test_a_loss_after_a_gain_is_named_with_its_range(tmp_path):
    git(tmp_path, "init", "--quiet")
    commits = [commit_all(tmp_path, f"Change {k}") for k in range(6)]
    for day, ratio in {0: 1, 1: 0.5, 2: 0.5, 5: 0.7}.items():
        record(tmp_path, day, ratio, commit=commits[day])
    headline, loss, gain = history_text(
        history_table(read_results(tmp_path)), tmp_path
    ).splitlines()
    assert "slower on none" in headline and "1 to faster, 1 to slower" in headline
    assert f"1.40× slower, in {commits[2][:7]}..{commits[5][:7]}" in loss
    assert [f"Change {k}" in loss for k in range(6)] == [False] * 3 + [True] * 3
    assert f"2.00× faster, at {commits[1][:7]} “Change 1”" in gain


def test_after_a_move_of_the_anchor_the_interval_includes_the_links(tmp_path):
    record(tmp_path, 0, 1)
    record(tmp_path, 1, 0.5, spread=0.2)
    record(tmp_path, 2, 1, anchor=1)
    table = history_table(read_results(tmp_path))
    _, link, later = table["high"] / table["low"]
    assert later >= link > 1.2


def test_on_the_released_history_a_slow_down_is_marked_at_once_and_no_change_never(releases):
    table, rng, marked = (
        history_table(read_results(releases["54c01a9"])),
        np.random.default_rng(0),
        0,
    )
    for _, line in table.groupby("line"):
        known = line[["relative", "low", "high"]].to_numpy()
        deviation = np.log(known[-1, 2] / known[-1, 1]) / 4.6

        def steps(factor, count, known=known, deviation=deviation):
            more = known[-1] * factor * np.exp(rng.normal(0, deviation, (count, 1)))
            return [k for k in find_steps(*np.vstack([known, more]).T) if k >= len(known)]

        marked += steps(1.25, 1) == [len(known)]
        assert not steps(1, 300)
    assert table["line"].nunique() == 15 and marked >= 13


@pytest.mark.slow
def test_the_site_draws_merged_commits_and_names_those_that_it_cannot_place(tmp_path, monkeypatch):
    git(tmp_path, "init", "--quiet", "--initial-branch=main")
    commits = [commit_all(tmp_path)]
    git(tmp_path, "checkout", "--quiet", "-b", "side")
    (tmp_path / "file").touch()
    commits.append(commit_all(tmp_path))
    git(tmp_path, "checkout", "--quiet", "main")
    git(tmp_path, "merge", "--quiet", "--no-ff", "--message=merge", "side")
    for day, commit in enumerate([*commits, "abcdef12" * 5]):
        record(tmp_path / "results", day, 1.0, case="<b>", commit=commit)
    monkeypatch.chdir(tmp_path)
    assert main(["site", "--out=site"]) == 0
    (graph,) = (tmp_path / "site/graphs/summary").glob("*.json")
    assert len(json.loads(graph.read_text())) == 2
    assert "history: abcdef12. After a squash" in (tmp_path / "site/index.html").read_text()
    assert "<b>" not in str(json.loads((tmp_path / "site/index.json").read_text())["benchmarks"])
