"""From a function to a ranking and a figure."""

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
from spsbench.report.latex import as_text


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
    assert "mine.py:solve{[}step=0.5{]} & 3/3" in (raced / "ranking.tex").read_text()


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


def test_a_report_joins_races_and_machines_and_announces_nothing_that_it_lacks(raced, tmp_path):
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
    assert "ot measured" not in page and not (tmp_path / "ratio.png").exists()


def test_a_name_stays_text_in_latex():
    assert as_text(r"\input{x}_100% α") == r"\textbackslash{}input\{x\}\_100\% $\alpha$"
