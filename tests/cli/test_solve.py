import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from skies import chromatogram, star_field

import spsbench as sb
from spsbench.cli import main

SCENE = sb.simulate((20, 27), 0.4, 0)
ARRAYS = {"shape": (20, 27), "frequencies": SCENE.operator.frequencies, "y": SCENE.y}


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solved(*arguments, status=0):
    assert main(["solve", *arguments, "--out", "out"]) == status
    with np.load("out/solution.npz") as solution, open("out/summary.json") as summary:
        return dict(solution), json.load(summary)


def test_an_npz_and_its_table_give_the_solution_of_the_library():
    np.savez("data.npz", **ARRAYS)
    v, u = SCENE.operator.frequencies.T
    np.savetxt("data.txt", np.column_stack([u, v, SCENE.y.real, SCENE.y.imag]), header="u v re im")
    expected = sb.solve(sb.Problem(SCENE.operator, SCENE.y))
    for arguments in ["data.npz"], ["data.txt", "--shape", "20x27"]:
        solution, summary = solved(*arguments, "--no-auto")
        assert np.allclose(solution["sparse"], expected.sparse)
        assert np.allclose(solution["smooth"], expected.smooth)
        assert summary["objective"] == pytest.approx(expected.objective)
        assert summary["format"] == solution["format"] == 1
    with Image.open("out/components.png") as picture:
        assert np.asarray(picture).std() > 20


@pytest.mark.parametrize("options", [[], ["--ratio", "0.8"]])
def test_a_star_on_a_slope_ends_up_in_the_sparse_part(options, request):
    if options:
        request.getfixturevalue("undrawn")
    image = np.sin(np.linspace(0, np.pi, 32))[:, None] * np.ones(40)
    image[7, 30] += 5
    np.save("$a_\\b$.npy", image)
    solution, _ = solved("$a_\\b$.npy", *options)
    assert np.argwhere(solution["sparse"]).tolist() == [[7, 30]]
    assert solution["smooth"][16, 5] == pytest.approx(1, abs=0.05)


def test_zero_data_give_zero_components():
    np.savez("data.npz", **ARRAYS | {"y": 0 * SCENE.y})
    solution, summary = solved("data.npz")
    assert summary["converged"] and not solution["sparse"].any()


@pytest.mark.filterwarnings("always::spsbench.ConvergenceWarning")
def test_an_unfinished_solve_is_written_with_a_warning_and_status_1(capsys, undrawn):
    np.savez("data.npz", **ARRAYS)
    assert not solved("data.npz", "--max-iterations", "1", status=1)[1]["converged"]
    assert "warning: decoupled-fast stopped after 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"y": SCENE.y * np.nan}, [], "NaN"),
        ({"y": SCENE.y[1:]}, [], "length"),
        ({"frequencies": SCENE.operator.frequencies + 0.5}, [], "integers"),
        ({}, ["--lambda1", "0"], "lambda1"),
        ({}, ["--lambda2", "-1"], "lambda2"),
        ({}, ["--strategy", "magic"], "unknown strategy 'magic'"),
        ({}, ["--shape", "big"], "64x64"),
        ({}, ["--shape", "8x8"], "--shape says"),
        ({}, ["--ratio", "0.5"], "for images"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(refused, tmp_path, changes, options, cause):
    np.savez("data.npz", **ARRAYS | changes)
    assert cause in refused("solve", "data.npz", "--out", "out", *options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ratio", ["0", "1.5", "nan"])
def test_a_ratio_outside_its_range_is_refused(refused, ratio):
    np.save("image.npy", np.eye(8))
    assert "(0, 1]" in refused("solve", "image.npy", "--out", "out", "--ratio", ratio)


def test_an_input_is_never_replaced(refused):
    Image.new("L", (8, 8)).save("components.png")
    assert "would replace" in refused("solve", "components.png", "--out", ".")


def write_spectrum(name, seed):
    signal, baseline, peaks = chromatogram(seed, 6 + 6 * seed, rows=600)
    Path(name).parent.mkdir(exist_ok=True)
    pd.DataFrame({"time": np.arange(600) / 4, "counts": signal}).to_csv(name)
    return baseline, peaks


def test_several_files_share_their_settings_and_a_bad_one_stops_no_other(capsys, undrawn):
    truths = {name: write_spectrum(f"{name}.csv", seed) for seed, name in enumerate("ab")}
    Path("bad.csv").write_text("nothing of use")
    assert main(["solve", "a.csv", "bad.csv", "absent.csv", "b.csv", "--out", "out"]) == 2
    printed, errors = capsys.readouterr()
    assert printed.endswith("Not solved: bad.csv, absent.csv\n")
    assert "error: bad.csv: it is not" in errors and "error: absent.csv: No such" in errors
    assert sorted(folder.name for folder in Path("out").iterdir()) == ["a", "b"]
    summaries = [json.loads(Path(f"out/{name}/summary.json").read_text()) for name in truths]
    assert [summary["input"] for summary in summaries] == ["a.csv", "b.csv"]
    assert summaries[0]["scale"] == summaries[1]["scale"]
    assert {summaries[0]["axis"], summaries[0]["signal"]} <= set(pd.read_csv("a.csv"))
    for name, (baseline, peaks) in truths.items():
        table = pd.read_csv(f"out/{name}/components.csv")
        assert np.allclose(table["corrected"], table["input"] - table["smooth"])
        assert np.sqrt(np.mean((table["smooth"] - baseline) ** 2)) < 1
        assert table["sparse"].sum() == pytest.approx(peaks.sum(), rel=0.1)


def test_a_picture_does_not_take_the_settings_of_spectra(undrawn):
    write_spectrum("a.csv", 0)
    write_spectrum("b.csv", 1)
    np.save("stars.npy", star_field(0, 48)[0])
    assert main(["solve", "a.csv", "b.csv", "stars.npy", "--out", "out"]) == 0
    summary = json.loads(Path("out/stars/summary.json").read_text())
    assert summary["scale"] == sb.separate("stars.npy").settings.scale


def test_files_of_one_name_get_a_folder_each(refused, undrawn):
    for name in "monday/a.csv", "friday/a.csv":
        write_spectrum(name, 0)
    assert main(["solve", "monday/a.csv", "friday/a.csv", "--no-auto", "--out", "out"]) == 0
    assert {folder.name for folder in Path("out").iterdir()} == {"friday_a", "monday_a"}
    assert "same stem" in refused("solve", "monday/a.csv", "monday/a.csv", "--out", "out")
