"""From a function to a ranking and a figure."""

import json
import re

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from plugins import solver
from stored import SECONDS, store

import spsbench as sb
from spsbench.cli import main
from spsbench.harness.report.figures import race_figure
from spsbench.harness.report.pictures import solutions_figure
from spsbench.harness.report.race_files import race_folder, write_race
from spsbench.harness.report.rankings import each_race
from spsbench.harness.results.tidy import tidy, timed
from spsbench.output.latex import escaped


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raced")
    (folder / "mine.py").write_text(solver())
    words = "race fourier[ratio=[0.3,0.6]] --size 12 16 --instances 3 --alpha1 0.2 --tol 1e-4"
    strategies = f"{folder}/mine.py:solve[step=[0.5,1]]", "decoupled-apgd"
    options = "--against", "decoupled-apgd", "--out", str(folder / "out")
    assert main([*words.split(), "--strategy", *strategies, *options]) == 0
    return folder / "out"


def known(**columns):
    """Five instances, in which `slow` takes size² × 1 … 5 seconds, and `quick` a quarter of it."""
    rows = [
        {
            "strategy": name,
            "size": size,
            "seed": k,
            "turn": size + k,
            "seconds": share * size**2 * (k + 1),
        }
        for name, share in (("slow", 1), ("quick", 0.25))
        for size in (10, 20)
        for k in range(5)
    ]
    return pd.DataFrame(rows).assign(**{"case": "mine", "status": "ok"} | columns)


def drawn(rows, *names, **options):
    axes = sb.plot(rows, *names, ax=Figure().subplots(), **options)
    lines = (line for line in axes.lines if not line.get_label().startswith("_"))
    return {line.get_label(): line.get_xydata().tolist() for line in lines}


def test_parameters_become_columns_and_change_what_is_solved(raced):
    rows = pd.read_csv(raced / "samples.csv")
    assert len(rows) == 36 and set(rows["alpha1"]) == {0.2} and set(rows["ratio"]) == {0.3, 0.6}
    iterations = rows.groupby("step")["iterations"].sum()
    assert iterations[0.5] > 1.3 * iterations[1] and rows["instance"].nunique() == 12
    table = pd.read_csv(raced / "ranking.csv")
    assert {"ratio", "step", "iterations"} <= set(table) and len(table) == 12
    assert set(table.loc[table["strategy"] == "decoupled-apgd", "relative"]) == {1}
    assert list(sb.ranking(rows, "decoupled-apgd")["relative"]) == pytest.approx(
        list(table["relative"]), 1e-5
    )
    assert "mine.py:solve{[}step=0.5{]} & " in (raced / "ranking.tex").read_text()


def test_a_list_of_values_may_be_longer_than_a_files_name(refused):
    ratios = ",".join(f"{0.2 + k / 100:.3f}" for k in range(54))
    assert "not among" in refused("race", f"fourier[ratio=[{ratios}]]", "--against=nobody")


def test_an_untried_instance_is_shown_as_untried():
    rows = known().query("size == 10")
    rows.loc[rows["strategy"] == "slow", "status"] = 2 * ["unsolved"] + 3 * ["untried"]
    ((_, table),) = each_race(sb.ranking(rows))
    assert list(table["solved"]) == ["5/5", "0/2, 3 untried"]


def test_an_option_that_a_case_lacks_is_refused_by_name(refused):
    assert "--ratio is no parameter of the case 'blur'" in refused("race", "blur", "--ratio=0.1")
    assert "contradicts" in refused("race", "fourier[ratio=0.2]", "--ratio=0.1")
    assert "did you mean 'ratio'" in refused("race", "fourier[ration=0.2]").lower()
    assert "not among" in refused("race", "blur", "--strategy=celer", "--against=skglm")
    with pytest.raises(sb.InputError, match="label them"):
        sb.race("blur", [lambda problem, run: 0, lambda problem, run: 1])


def test_a_point_is_the_median_and_its_band_the_quartiles():
    axes = sb.plot(known(), ax=Figure().subplots())
    assert axes.lines[0].get_xydata().tolist() == [[10, 300], [20, 1200]]
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {200, 400, 800, 1600}
    assert np.allclose(drawn(known(), against="quick")["slow"], [[10, 4], [20, 4]])


def test_an_unsolved_instance_counts_as_endless():
    rows = known()
    rows.loc[(rows["strategy"] == "slow") & (rows["seed"] < rows["size"] / 10), "status"] = (
        "unsolved"
    )
    assert drawn(rows)["slow"] == [[10, 400], [20, 2000]]


def test_a_measure_is_drawn_against_the_time_though_a_strategy_is_unsolved():
    rows = known(sparse_error=0.1)
    rows.loc[rows["strategy"] == "slow", "status"] = "unsolved"
    axes = sb.plot(rows, "seconds", "sparse_error", ax=Figure().subplots())
    axes.figure.draw_without_rendering()
    assert "slow, unsolved" in [text.get_text() for text in axes.get_legend().texts]
    assert drawn(rows, "seconds", "sparse_error")["quick, size 20"] == [[300, 0.1]]


def test_an_error_that_rests_on_some_instances_says_so_and_lone_points_differ_in_marker():
    rows = known(sparse_error=0.1)
    rows.loc[rows.eval("strategy == 'slow' and size == 10 and seed > 2"), "status"] = "unsolved"
    axes = sb.plot(rows, "seconds", "sparse_error", ax=Figure().subplots())
    assert [text.get_text() for text in axes.texts] == ["3/5 solved"]
    assert axes.lines[0].get_marker() != axes.lines[1].get_marker()


def test_a_ranking_names_a_crash_and_a_time_out():
    rows = known(status=2 * ["failed", "failed", "unsolved", "ok", "ok"] * 2)
    rows["reason"] = rows["status"].map({"failed": "crashed", "unsolved": "past 1 s", "ok": ""})
    assert set(sb.ranking(rows)["reason"]) == {"crashed; past 1 s"}


def test_a_solver_that_crashed_has_no_picture_from_an_earlier_race(raced):
    rows = timed(tidy(raced))
    rows = rows.assign(gap=rows["gap"].mask(rows["strategy"] == "decoupled-apgd"))
    titles = " ".join(axes.get_title() for axes in solutions_figure(rows, raced / "solves").axes)
    assert "mine.py" in titles and "decoupled-apgd" not in titles


def test_a_legend_gives_the_range_of_the_gaps_where_the_stop_promises_none():
    rows = known(stop="step")
    rows["gap"] = rows["size"].map({10: 2e-10, 20: 4e-4})
    legend = sb.plot(rows, ax=Figure().subplots()).get_legend()
    assert legend.texts[0].get_text() == "slow, gap 2e-10 to 4e-04"


def test_machines_and_cases_never_share_a_point():
    rows = pd.concat(
        [known(machine="a"), known(machine="b", seconds=1.0), known(machine="a", case="other")]
    )
    lines = drawn(rows)
    assert len(lines) == 6 and lines["slow, mine, b"] == [[10, 1], [20, 1]]
    assert len(sb.ranking(rows)) == 12


def test_a_race_is_drawn_against_each_of_its_axes(raced):
    rows = pd.read_csv(raced / "samples.csv")
    small = rows[rows["size"] == 12]
    by_ratio = drawn(small, "ratio", "iterations")
    assert [x for x, _ in by_ratio["decoupled-apgd"]] == [0.3, 0.6] and len(by_ratio) == 3
    by_step = drawn(small[small["ratio"] == 0.3], "step", against="decoupled-apgd")
    assert [x for x, _ in by_step["mine.py:solve"]] == [0.5, 1]
    from_folder = drawn(raced, "seconds", "gap")
    for name, line in drawn(rows, "seconds", "gap").items():
        assert np.allclose(line, from_folder[name], equal_nan=True)
    with pytest.raises(sb.InputError, match="no column 'ration'"):
        sb.plot(rows, "ration")


def test_a_figure_obeys_the_users_style_and_width_and_has_no_type_3_font(raced, tmp_path):
    with mpl.rc_context({"axes.prop_cycle": mpl.cycler(color=["red"]), "lines.linewidth": 4}):
        axes = sb.plot(known(), width=3)
    assert (axes.lines[0].get_color(), axes.lines[0].get_linewidth()) == ("red", 4)
    axes.figure.savefig(tmp_path / "own.pdf")
    assert (
        main(["plot", str(raced), "--x=ratio", "--size=12", "--width=3", f"--out={tmp_path}/a.pdf"])
        == 0
    )
    for name in "own.pdf", "a.pdf":
        content = (tmp_path / name).read_bytes()
        assert b"Type3" not in content and re.search(rb"MediaBox \[ 0 0 216 ", content)


def test_a_report_joins_races_and_machines_and_announces_nothing_that_it_lacks(
    raced, tmp_path, figureless
):
    for machine, scale in ("one", 1), ("two", 10):
        store(
            tmp_path / machine, machine=machine, seconds={k: scale * v for k, v in SECONDS.items()}
        )
    assert (
        main(
            [
                "report",
                str(raced),
                str(tmp_path / "one"),
                str(tmp_path / "two"),
                f"--out={tmp_path}",
            ]
        )
        == 0
    )
    medians = pd.read_csv(tmp_path / "machines.csv").groupby("machine")["median"].max()
    assert list(medians) == pytest.approx([9.6, 96])
    assert len(pd.read_csv(tmp_path / "race_samples.csv")) == 36
    page = (tmp_path / "index.html").read_text()
    assert 'id="races"' in page and 'id="machines"' in page and 'id="history"' not in page
    assert "ot measured" not in page and "ratio.png" not in page


def test_a_name_stays_text_in_latex():
    assert escaped(r"\input{x}_100% α") == r"\textbackslash{}input\{x\}\_100\% $\alpha$"


def test_a_report_of_a_race_holds_only_what_the_race_measured(raced, tmp_path):
    assert main(["report", str(raced), "--gap=1e-2", f"--out={tmp_path}"]) == 0
    stems = {file.stem for file in tmp_path.glob("[!.]*")}
    assert stems == {"index", "overall", "race_samples", "races", "ranking"}
    assert "1970" not in re.sub(r"base64,[^\"]*", "", (tmp_path / "index.html").read_text())
    assert set(pd.read_csv(tmp_path / "ranking.csv")["target_gap"]) == {1e-2}
    assert "to a gap of 0.01" in (tmp_path / "ranking.tex").read_text()


def test_the_methods_give_the_command_the_libraries_and_the_stop(raced):
    text = (raced / "methods.md").read_text()
    assert "spsbench race" in text and "at most 0.0001" in text and "3 instances" in text
    assert f"numpy {np.__version__}" in text and "pyxu" not in text
    assert ", spsbench " not in text  # pip's version of a checkout may be stale
    assert "`alpha1=0.2`" in text and "`alpha2=0.5`" in text


def traced():
    """Three instances. The gap is 10⁻ᵏ at iteration k and 0.1 k seconds, but rises at the third."""
    points = [[k, k / 10, 1.0 if k == 3 else 10.0**-k] for k in range(1, 7)]
    rows = known(trace=json.dumps(points), target_gap=1e-6)
    return rows.query("size == 10 and seed < 3 and strategy == 'slow'")


def test_a_convergence_curve_shows_each_iteration_and_a_restart():
    line = drawn(traced(), "iterations", "gap")["slow"]
    assert np.allclose(line, [[1, 0.1], [2, 0.01], [3, 1], [4, 1e-4], [5, 1e-5], [6, 1e-6]], atol=0)


def test_any_gap_down_to_the_races_own_has_a_ranking():
    ranked = sb.ranking(traced(), gap=3e-3).iloc[0]
    assert (ranked["median"], ranked["iterations"]) == pytest.approx((0.4, 4))
    with pytest.raises(sb.InputError, match="below that of these races"):
        sb.ranking(traced(), gap=1e-9)
    with pytest.raises(sb.InputError, match="no-trace"):
        sb.ranking(known(target_gap=1e-6), gap=1e-3)
    with pytest.raises(sb.InputError, match="no-trace"):  # a black box always has a trace
        sb.ranking(pd.concat([traced(), traced().assign(strategy="hooked", trace="")]), gap=1e-3)


def test_an_instance_that_was_not_tried_is_no_failure_at_a_gap_that_another_reached():
    """Two instances get to 1e-6 and miss the race's 1e-9, so three more are not tried."""
    tried = traced().query("seed < 2").assign(reason="past 1 s")
    untried = known(reason="not tried: past 1 s", trace="").query("size == 10 and seed >= 2")
    rows = pd.concat([tried, untried.query("strategy == 'slow'")])
    rows = rows.assign(status="unsolved", target_gap=1e-9, format=1)
    reached, missed = (sb.ranking(rows, gap=gap).iloc[0] for gap in (1e-2, 1e-8))
    assert (reached["solved"], reached["n"], reached["median"]) == pytest.approx((2, 2, 0.2))
    assert (missed["solved"], missed["n"], missed["untried"]) == (0, 2, 3)
    assert pytest.approx([0.4, 1e-3]) in drawn(rows, "seconds", "gap")["slow"]
    rows.loc[rows["seed"] == 1, "trace"] = ""
    once = sb.ranking(rows, gap=1e-2).iloc[0]
    assert (once["solved"], once["n"], once["status"]) == (1, 2, "unsolved")


def test_a_race_with_a_trace_of_its_black_box_alone_has_no_panel_of_convergence():
    rows = tidy(pd.concat([traced(), traced().assign(strategy="hooked", trace="")]))
    assert [axes.get_xlabel() for axes in race_figure(rows).axes] == ["strategy"]


def test_a_races_convergence_curve_ends_at_the_time_in_its_table():
    curve = race_figure(tidy(traced())).axes[1].lines[0].get_xydata()
    seconds = {gap: seconds for seconds, gap in curve}
    assert (seconds[1e-6], seconds[1e-1]) == pytest.approx((200, 200 / 6))


def test_a_performance_profile_is_over_instances():
    rows = known().query("size == 10")
    rows.loc[(rows["strategy"] == "quick") & (rows["seed"] == 0), "status"] = "unsolved"
    shares = {name: dict(line) for name, line in drawn(rows, "relative", "solved").items()}
    assert (shares["quick"][1], shares["slow"][1], shares["slow"][4]) == pytest.approx(
        (0.8, 0.2, 1)
    )
    assert dict(drawn(rows, "seconds", "solved")["slow"])[300] == pytest.approx(0.6)


@pytest.mark.parametrize("x", ["target_gap", "my_step"])
def test_axes_carry_words(x):
    rows = known(smooth_error=0.1)
    rows[x] = 1 / rows["size"]
    axes = sb.plot(rows.assign(size=10, case=rows[x].astype(str)), x, "smooth_error")
    assert "_" not in axes.get_xlabel() + axes.get_ylabel()


def test_the_final_quality_does_not_pass_for_that_at_a_looser_gap():
    with pytest.raises(sb.InputError, match="no strategy has a median 'jaccard'"):
        sb.plot(traced().assign(jaccard=0.9), y="jaccard", gap=1e-2)


def test_a_legend_names_a_default_and_needs_no_column_for_a_setting():
    rows = pd.concat(
        [known(problem="mine", ratio=0.3), known(problem="mine[ratio=0.5]", ratio=0.5)]
    )
    assert {"slow, ratio=0.3", "slow, ratio=0.5"} < set(drawn(rows))
    assert {"slow, mine", "slow, mine[ratio=0.5]"} < set(drawn(rows.drop(columns="ratio")))


def test_a_narrow_figure_has_smaller_text_unless_the_user_has_chosen():
    def sizes():
        axes = sb.plot(known(), width=3.4)
        axes.figure.draw_without_rendering()
        texts = axes.xaxis.label, *axes.get_yticklabels(), *axes.get_legend().texts
        return {text.get_size() for text in texts}

    assert sizes() == {8}
    with mpl.rc_context({"font.size": 11}):
        assert sizes() == {11}


@pytest.mark.slow
def test_a_race_of_more_strategies_than_a_figure_can_hold_keeps_its_tables(tmp_path):
    slow = known(target_gap=1e-6).query("strategy == 'slow' and seed < 2")
    with race_folder(tmp_path) as folder:
        write_race(tidy(pd.concat(slow.assign(strategy=f"s{k}") for k in range(61))), folder)
    assert pd.read_csv(tmp_path / "ranking.csv")["strategy"].nunique() == 61
    assert len(pd.read_csv(tmp_path / "samples.csv")) == 61 * 4
