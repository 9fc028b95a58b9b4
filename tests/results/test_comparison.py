"""One comparison and one rule for the unsolved, wherever a number is shown."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spsbench as sb
from spsbench.harness.report.formats import as_latex, as_text
from spsbench.harness.report.rankings import by_size, each_race
from spsbench.harness.results.comparison import Verdict, compare
from spsbench.harness.results.ranking import overall
from spsbench.harness.results.summary import summarise
from spsbench.harness.results.tidy import tidy


def solves(strategy, seconds, **columns):
    """A row for each seed. An infinite time stands for a solve that met its limit of 9 s."""
    seconds = np.asarray(seconds, float)
    rows = {"case": "mine", "size": 8, "strategy": strategy, "seconds": np.minimum(seconds, 9)}
    rows |= {"seed": range(len(seconds)), "turn": range(len(seconds)), "target_gap": 1e-6}
    return pd.DataFrame(rows | {"status": np.where(seconds < np.inf, "ok", "unsolved")} | columns)


def points(rows, **options):
    axes = sb.plot(rows, ax=Figure().subplots(), **options)
    return {line.get_label(): line.get_ydata()[0] for line in axes.lines}


@pytest.mark.parametrize("count", [3, 5, 20])
def test_the_interval_covers_the_true_ratio_about_95_times_in_100(count):
    unit = solves("b", [0.01] * count)
    drawn = np.random.default_rng(0).lognormal(1, 0.1, (400, count))
    found = [compare(unit.assign(seconds=0.01 * ratios), unit) for ratios in drawn]
    assert 365 <= sum(ratio.low <= np.e <= ratio.high for ratio in found) <= 393


@pytest.mark.parametrize(
    ("first", "second", "verdict"),
    [
        ([1, 1.1, 1.2], [2, 2.1, 2.4], Verdict.FASTER),
        ([2, 2.1, 2.4], [1, 1.1, 1.2], Verdict.SLOWER),
        ([1, 2, 3], [1.1, 1.9, 3], Verdict.TIE),
        ([1, np.inf, np.inf], [2, 2, 2], Verdict.UNSOLVED),
        ([2, 2, 2], [np.inf] * 3, Verdict.RIVAL_UNSOLVED),
        ([np.inf] * 3, [np.inf] * 3, Verdict.BOTH_UNSOLVED),
    ],
)
def test_each_verdict(first, second, verdict):
    assert compare(solves("a", first), solves("b", second)).verdict == verdict


def test_solves_that_took_no_turns_together_are_unpaired_and_other_data_is_not_compared():
    first, later = solves("a", [2] * 5, instance="x"), solves("b", [1] * 5, turn=range(10, 15))
    assert compare(first, later)[::4] == (2, False)
    assert compare(first, later.assign(instance="y")).n == 0


def test_each_tolerance_has_a_ranking_of_its_own():
    loose = [solves("a", [1] * 5, target_gap=1e-3), solves("b", [2] * 5, target_gap=1e-3)]
    tight = [solves("a", [8] * 5, target_gap=1e-9), solves("b", [4] * 5, target_gap=1e-9)]
    winners = sb.ranking(pd.concat(loose + tight)).query("winner")
    assert dict(zip(winners["target_gap"], winners["strategy"], strict=True)) == {
        1e-3: "a",
        1e-9: "b",
    }


def test_two_cases_of_one_name_stay_apart():
    rows = [
        solves("a", [time] * 3, case="make", case_key=key) for time, key in ((1, "x"), (2, "y"))
    ]
    ranked = sb.ranking(pd.concat(rows))
    assert list(ranked["case"]) == ["make", "make #2"] and list(ranked["median"]) == [1, 2]


def test_a_budget_that_ends_before_the_hard_instance_wins_nothing():
    ranked = sb.ranking(
        pd.concat([solves("sleeper", [1] * 5), solves("own", [0.1] * 7 + [np.inf])])
    )
    assert list(ranked["strategy"]) == ["own", "sleeper"] and ranked["winner"].iloc[0]
    assert list(ranked["relative"]) == pytest.approx([1, 10])


def test_intervals_around_one_are_ties_against_any_strategy():
    times = {"a": [1, 2, 3, 4, 5], "b": [1.1, 1.8, 3.1, 3.7, 5.1]}
    rows = pd.concat(solves(name, own, size=n) for name, own in times.items() for n in (8, 9))
    table = overall(tidy(rows), sb.ranking(rows, against="a"))
    assert list(table["wins"]) == [0, 0] and list(table["ties"]) == [2, 2]


def test_declining_seven_of_eight_gives_no_median_and_no_point():
    picky = solves("picky", [0.01] * 8, status=["ok"] + ["skipped"] * 7)
    rows = pd.concat([solves("all", [0.24] * 8), picky])
    assert list(sb.ranking(rows)["median"]) == [0.24, np.inf]
    assert np.isnan(points(rows)["picky"])


def test_medians_and_ratios_leave_out_the_same_wait():
    ranked = sb.ranking(pd.concat([solves("a", [3] * 5, queued=2.0), solves("b", [2] * 5)]))
    assert list(ranked["strategy"]) == ["a", "b"]
    assert list(ranked["median"]) == pytest.approx(list(ranked["relative"])) == [1, 2]


def drawn_race(rng, tol):
    """Each strategy's budget ends at another instance, and each instance may fail in any way."""
    for name in "abc":
        count = rng.integers(3, 10)
        statuses = rng.choice(["ok", "unsolved", "failed", "skipped"], count, p=[0.82] + [0.06] * 3)
        statuses[0] = "ok"
        times = rng.uniform(0.01, 0.1) * rng.lognormal(0, 0.2, count)
        queued = times * rng.uniform(0, 0.5, count)
        yield solves(name, times, status=statuses, target_gap=tol, queued=queued)


def numbers_in(text, strategy):
    """The words of each line that starts with this strategy."""
    return [
        re.split(r"[ &]+", line) for line in text.splitlines() if line.startswith(f"{strategy} ")
    ]


@pytest.mark.parametrize("seed", range(8))
def test_the_ranking_the_figure_latex_and_the_terminal_agree(seed):
    rng = np.random.default_rng(seed)
    rows = pd.concat([own for tol in (1e-3, 1e-9) for own in drawn_race(rng, tol)])
    ranked = sb.ranking(rows, against="a")
    medians, factors = points(rows), points(rows, against="a")
    assert len(ranked) == 6
    for tol, race in ranked.groupby("target_gap"):
        latex, terminal = as_latex(by_size(race)), as_text(next(each_race(race))[1])
        for row in race.itertuples():
            own = rows[(rows["strategy"] == row.strategy) & (rows["target_gap"] == tol)]
            times = np.where(own["status"] == "ok", own["seconds"] - own["queued"], np.inf)
            assert row.median == pytest.approx(np.median(times))
            line = f"{row.strategy}, tolerance {tol:g}"
            (in_times, in_factors), (printed,) = (
                numbers_in(t, row.strategy) for t in (latex, terminal)
            )
            assert printed[1] == f"{np.isfinite(times).sum()}/{len(own)}"
            if row.median == np.inf:
                assert np.isnan(medians[line]) and "infty" in in_times[1] and "unsolved" in printed
            else:
                shown = [1e3 * medians[line], float(in_times[1]), float(printed[2])]
                assert shown == pytest.approx([1e3 * row.median] * 3, rel=6e-3)
            if row.strategy != "a" and 0 < row.relative < np.inf:
                in_terminal = next(word for word in printed if "×" in word)
                texts = (re.match(r"[\d.]+", text)[0] for text in (in_factors[1], in_terminal))
                shown = [factors[line], *map(float, texts)]
                assert shown == pytest.approx([row.relative] * 3, rel=6e-3)
                assert ("*" in in_factors[1]) == ("*" in in_terminal) == (not row.settled)


def test_a_count_that_we_cannot_see_stays_unknown_beside_an_unsolved_instance():
    ranked = sb.ranking(solves("box", [1, 1, 1, 1, np.inf], iterations=np.nan))
    assert ranked["median"].item() == 1 and np.isnan(ranked["iterations"].item())


def test_the_summary_and_the_figure_leave_the_same_instances_out_of_the_quality():
    rows = solves("a", [1, 1, 1, np.inf, np.inf], jaccard=[0.7, 0.8, 0.9, 0.1, 0.1])
    assert summarise(tidy(rows))["jaccard"].item() == points(rows, y="jaccard")["a"] == 0.8


def test_races_that_differ_only_in_their_environment_share_no_cell_of_a_table():
    rows = [solves("a", [time] * 3, environment=name) for time, name in ((1, "old"), (2, "new"))]
    times = {title: table.iloc[0, 1] for title, table in by_size(sb.ranking(pd.concat(rows)))[::2]}
    assert times == {"mine, to a gap of 1e-06, old": "1.00", "mine, to a gap of 1e-06, new": "2.00"}
