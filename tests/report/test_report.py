import re

import numpy as np
import pandas as pd
import pytest
from stored import SECONDS, store

from spsbench.cli import main
from spsbench.report import findings, statistics, tables, timing
from spsbench.results import ranking
from spsbench.results.comparison import paired_ratio
from spsbench.results.reading import read_results

HOSTILE = "=cmd<script>$\\x$"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    store(folder / "asv", "a", day=1, checksum=1)
    store(folder / "asv", "b", day=2, seconds=SECONDS | {HOSTILE: 2.0}, failed="decoupled-fast")
    store(folder / "asv", "b", "other", day=0, seconds=dict.fromkeys(SECONDS, 99.0))
    assert main(["report", str(folder)]) == 0
    return folder


def test_the_summary_holds_the_quartiles_of_one_run(report):
    summary = pd.read_csv(report / "summary.csv")
    assert list(summary)[:8] == ["size", "ratio", "strategy", "stop", "n", "median", "q1", "q3"]
    cells = summary.query("strategy == 'coupled-pyxu' and ratio == 0.3")
    assert np.allclose(cells[["n", "median", "q1", "q3"]], [[5, 9.6, 8.8, 10.4]] * 4)
    header = (report / "samples.csv").read_text().partition("\n")[0]
    assert header.startswith("size,ratio,strategy,stop,seed,seconds,iterations,gap")


def test_failed_and_skipped_cells_are_shown(report):
    statuses = pd.read_csv(report / "summary.csv").query("n == 0")["status"]
    assert statuses.value_counts().to_dict() == {"skipped": 16, "failed": 2}
    assert "failed at 1024²" in (report / "strategies.svg").read_text()
    assert "These cells failed" in (report / "index.html").read_text()


def test_a_strategy_name_stays_text(report):
    page = (report / "index.html").read_text()
    assert "<script" not in page and "=cmd&lt;script&gt;" in page
    assert f"'{HOSTILE}" in set(pd.read_csv(report / "samples.csv")["strategy"])


def test_the_page_loads_nothing_and_warns_of_changed_instances(report):
    page = (report / "index.html").read_text()
    assert page.count("src=") == page.count('src="data:') >= 3
    assert "solved other instances" in page


def paired_run(folder, coupled=20.0):
    lean = {"coupled-apgd": 0.5, "decoupled-apgd": 0.1}
    store(folder, seconds=SECONDS | lean | {"coupled-paper": coupled}, paired=True)
    return read_results(folder)


@pytest.mark.parametrize(
    ("coupled", "opening"),
    [(20, "The claim reproduces: at 1024²"), (8, "holds in direction"), (0.9, "fails")],
)
def test_the_verdict_follows_its_rule(tmp_path, coupled, opening):
    run = paired_run(tmp_path, coupled)
    assert opening in findings.verdict(run) and "in plain NumPy is 5.0×" in findings.verdict(run)
    parts = ["factor", "iterations", "transforms_an_iteration", "time_a_transform"]
    assert list(findings.claim(run).loc[1024, parts]) == pytest.approx(
        [coupled, 4, 4, coupled / 16]
    )


def test_a_run_of_the_first_release_is_marked_and_gets_no_verdict(report):
    page = (report / "index.html").read_text()
    assert "No verdict: this run is unpaired and lacks the published baseline" in page
    assert not pd.read_csv(report / "factors.csv")["paired"].any()


def test_a_paired_factor_ignores_slow_spells_of_the_machine(tmp_path):
    run = paired_run(tmp_path)
    # The machine slows down in the middle of the third turn.
    slow = (run["turn"] > 3) | ((run["turn"] == 3) & (run["strategy"] == "coupled-paper"))
    run = run.assign(seconds=run["seconds"] * np.where(slow, 2, 1))
    assert np.allclose(findings.claim(run)[["factor", "of_medians"]], [[20, 40]] * 2)


@pytest.mark.parametrize(("sparse", "outcome"), [(1.6, "supported"), (30, "contradicted")])
def test_robustness_is_judged_by_the_relative_errors(tmp_path, sparse, outcome):
    many = paired_run(tmp_path).query("status == 'ok'").assign(smooth_error=0.06, sparse_error=0.17)
    few = many.assign(ratio=0.1, smooth_error=0.66, sparse_error=0.17 * sparse)
    outcomes = [found for _, found, _ in findings.remarks(pd.concat([many, few]))]
    assert outcomes == ["supported", outcome]


@pytest.mark.parametrize("count", [3, 5, 20])
def test_the_paired_interval_covers_the_true_ratio_about_95_times_in_100(count):
    found = [paired_ratio(r) for r in np.random.default_rng(0).lognormal(1, 0.1, (1000, count))]
    assert 920 <= sum(ratio.low <= np.e <= ratio.high for ratio in found) <= 975


def real_run(folder, **seconds):
    seconds = {name.replace("_", "-"): value for name, value in seconds.items()}
    store(folder, seconds=seconds | {"decoupled-apgd": 1.0}, paired=True)
    rows = statistics.solves(read_results(folder), "EqualAccuracy")
    return rows.assign(suite="RealMeasurements", case="masked", problem="masked")


@pytest.mark.parametrize(
    ("coupled", "answer"),
    [
        ({"coupled_apgd": 30, "coupled_preconditioned": 0.5}, "costs time on “masked” (0.50×)"),
        ({"coupled_apgd": 2, "coupled_preconditioned": 3}, "pays on “masked” (2.0×)"),
        ({"coupled_apgd": 30}, ""),
    ],
)
def test_decoupling_is_judged_against_the_better_coupled_method(tmp_path, coupled, answer):
    found = findings.on_real_sampling(real_run(tmp_path, **coupled))
    assert answer in found and bool(found) == bool(answer)


def test_the_claim_is_split_into_code_preconditioner_and_decoupling(tmp_path):
    lean = {"coupled-apgd": 0.5, "coupled-preconditioned": 0.25, "decoupled-apgd": 0.1}
    store(tmp_path, seconds=SECONDS | lean | {"coupled-paper": 20}, paired=True)
    found = re.findall(r"[\d.]+×", findings.on_the_mathematics(read_results(tmp_path)))
    assert found == ["2.5×", "4.0×", "2.0×"]


@pytest.mark.parametrize("trouble", ["spread", "limit"])
def test_a_wide_interval_or_an_unsolved_instance_leaves_a_factor_unsettled(tmp_path, trouble):
    run = real_run(tmp_path, coupled_apgd=4, coupled_preconditioned=4)
    coupled = run["strategy"] != "decoupled-apgd"
    if trouble == "spread":
        run.loc[coupled, "seconds"] *= 1.5 ** run["seed"].astype(float)
    else:
        run.loc[coupled & (run["seed"] < 3), "status"] = "unsolved"
        summary = statistics.summarise(run[coupled], ["size", "strategy"])
        assert (summary["unsolved"] == 3).all() and np.isinf(summary["median"]).all()
    assert "not settled" in findings.on_real_sampling(run)
    assert tables.real_table(run)["÷ decoupled-apgd"].str.startswith("not settled").all()


def test_the_timing_figure_quotes_no_factor_that_is_not_settled(tmp_path):
    store(tmp_path / "asv", "a", day=1)
    run = read_results(tmp_path)
    noisy = run["strategy"].str.startswith("coupled") & (run["size"] == 64) & run["seed"].notna()
    run.loc[noisy, "seconds"] *= 1.5 ** run["seed"].astype(float)
    labels = timing.timing_figure(run).axes[1].texts
    assert [label.xy[0] for label in labels if "settled" in label.get_text()] == [64]


def test_the_ranking_counts_what_is_unsolved_and_says_where_ours_loses(tmp_path):
    one = real_run(tmp_path, decoupled_fast=3.0).query("size == 64").assign(time_limit=100.0)
    other = one.assign(problem="blur")
    other.loc[(other["strategy"] == "decoupled-apgd") & (other["seed"] == 0), "status"] = "unsolved"
    ranked = ranking.catalogue_ranking(pd.concat([one, other]))
    assert list(ranked["relative"]) == pytest.approx([1, np.nan, 1, 3], nan_ok=True)
    assert "1 of 2 cases. It is not on “masked” (decoupled-apgd)" in findings.on_the_ranking(ranked)
    overall = ranking.overall(ranked).set_index("strategy").loc["decoupled-apgd"]
    assert overall["share_solved"] == pytest.approx(0.9)
    assert overall["shifted_geometric_mean"] == pytest.approx((1.21 * 100.01) ** 0.5 - 0.01)


def test_the_bootstrap_interval_covers_the_true_ratio_about_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        shared = rng.normal(0, 0.3, 20)
        above, below = (
            pd.DataFrame({"seed": range(20), "seconds": k * np.exp(rng.normal(shared, 0.1))})
            for k in (3, 1)
        )
        interval = statistics.compare(above, below[::-1])
        covered += interval.low <= 3 <= interval.high
        assert interval.high / interval.low < 1.6
    assert covered >= 180


def test_the_ranking_names_ties_outsiders_and_those_that_decline(tmp_path):
    run = (
        real_run(tmp_path, decoupled_fast=1.0, skglm=3.0).query("size == 64").assign(time_limit=9.0)
    )
    run.loc[run["strategy"] == "decoupled-apgd", "seconds"] *= [0.9, 1.1, 0.95, 1.05, 1.02]
    declined = run.assign(problem="blur", reason="no")
    declined.loc[declined["strategy"] == "skglm", "status"] = "skipped"
    table = tables.winners_table(ranking.catalogue_ranking(pd.concat([run, declined])))
    assert table["winner"].str.startswith("tie").all()
    assert list(table.iloc[:, 4]) == ["all decline", "skglm, 3.00× (3.00–3.00)"]


def test_the_settings_of_a_family_count_as_one_case(tmp_path):
    run = real_run(tmp_path, decoupled_fast=0.5).query("size == 64").assign(time_limit=9.0)
    slow = [
        run.assign(problem=f"fourier[ratio={k}]", seconds=100 * run["seconds"]) for k in (1, 2, 3)
    ]
    once, thrice = (
        ranking.overall(ranking.catalogue_ranking(pd.concat([run, *slow[:k]]))) for k in (1, 3)
    )
    assert list(once["shifted_geometric_mean"]) == pytest.approx(
        list(thrice["shifted_geometric_mean"])
    )


def test_our_lead_is_quoted_from_the_newest_race_of_outside_solvers(tmp_path):
    def lead(*choice):
        assert main(["report", str(tmp_path / "asv"), f"--out={tmp_path / 'out'}", *choice]) == 0
        row = pd.read_csv(tmp_path / "out" / "outside.csv", dtype={"commit": str}).iloc[-1]
        is_named = "the later commit bbbbbbbb" in (tmp_path / "out" / "index.html").read_text()
        return round(row.factor), row.commit[0], is_named

    def measure(commit, day, rival, **more):
        seconds = {"decoupled-fast": 0.01, "scikit-learn": rival}
        store(tmp_path / "asv", commit, day=day, seconds=seconds, paired=True, **more)

    measure("a", 1, 0.05)
    measure("b", 2, 0.03, suites=["EqualAccuracy"])
    measure("d", 3, 0.09, suites=["EqualAccuracy"], machine="other")
    assert lead() == (3, "b", True)
    measure("c", 4, 0.02)
    assert lead("--commit=a") == (5, "a", False)
