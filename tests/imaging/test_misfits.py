"""The share of the data that is unexplained, and the warning that no real image can fit."""

import json
import warnings

import numpy as np
import pytest
from skies import MAS

import spsbench as sb
from spsbench.cli import main
from spsbench.imaging.misfits import warn_of_a_poor_fit
from spsbench.imaging.readers.inputs import Measurements

SIDE = 32
SCENE = sb.simulate(SIDE, 0.3, 0)
IMAGES = {"extended": SCENE.sparse + SCENE.smooth + 1, "points": SCENE.sparse}
HALF, ALL = SCENE.operator.frequencies, np.argwhere(np.ones((SIDE, SIDE)))
COVERAGES = {
    "half": HALF,
    "pairs": np.vstack([HALF, -HALF[1:]]),
    "repeats": np.vstack([HALF, HALF]),
    "all": ALL,
    "random": ALL[np.random.default_rng(0).random(len(ALL)) < 0.3],
}
RAMP = 2 * np.pi * np.arange(SIDE) / SIDE


def samples(image, frequencies, noise=0.05):
    """`noise` is relative to the samples' root mean square."""
    y = np.fft.fft2(image)[tuple(frequencies.T)]
    white = np.random.default_rng(1).standard_normal(2 * y.size).view(complex)
    return y + noise * np.sqrt(np.mean(np.abs(y) ** 2) / 2) * white


def judge(frequencies, y):
    operator = sb.FourierSampling((SIDE, SIDE), frequencies)
    result = sb.solve(sb.Problem(operator, y), tol=1e-3)
    misfit = y - operator.apply(result.sparse + result.smooth)
    warn_of_a_poor_fit(Measurements(operator, y), misfit, None)


@pytest.mark.filterwarnings("always:no real image")
def test_the_command_shows_the_unexplained_share_and_warns_of_a_phase(tmp_path, capsys, undrawn):
    y = samples(IMAGES["extended"] * np.exp(1.2j), COVERAGES["pairs"], noise=0)
    np.savez(tmp_path / "a.npz", shape=(SIDE, SIDE), frequencies=COVERAGES["pairs"], y=y)
    assert main(["solve", str(tmp_path / "a.npz"), f"--out={tmp_path}"]) == 0
    solution, printed = np.load(tmp_path / "solution.npz"), capsys.readouterr()
    left = y - samples(solution["sparse"] + solution["smooth"], COVERAGES["pairs"], noise=0)
    share = np.sum(np.abs(left) ** 2) / np.sum(np.abs(y) ** 2)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["unexplained"] == pytest.approx(share)
    assert f"Unexplained: {100 * share:.3g} %" in printed.out
    assert "no real image can fit" in printed.err
    assert f"{100 * np.sin(1.2) ** 2:.0f} %" in printed.err


@pytest.mark.parametrize("image", IMAGES)
@pytest.mark.parametrize("coverage", ["pairs", "all"])
@pytest.mark.parametrize("phase", [0.5, RAMP], ids=["constant", "ramp"])
def test_any_phase_is_told_of_where_opposite_frequencies_are_measured(image, coverage, phase):
    y = samples(IMAGES[image] * np.exp(1j * phase), COVERAGES[coverage])
    with pytest.warns(UserWarning, match="no real image can fit"):
        judge(COVERAGES[coverage], y)


@pytest.mark.filterwarnings("error:no real image", "ignore::spsbench.MeanNotMeasuredWarning")
@pytest.mark.parametrize("image", IMAGES)
@pytest.mark.parametrize("coverage", COVERAGES)
@pytest.mark.parametrize("noise", [0, 1, 10])
def test_noise_does_not_pass_for_a_phase(image, coverage, noise):
    judge(COVERAGES[coverage], samples(IMAGES[image], COVERAGES[coverage], noise))


def test_visibilities_without_a_stated_noise_are_told_of_a_phase_but_not_of_noise(near_search):
    rng = np.random.default_rng(0)
    u, v = rng.normal(0, 2e7, (2, 600))
    point, noise = np.exp(2j * np.pi * 3 * MAS * u), rng.standard_normal(1200).view(complex)

    def separate(y):
        seen = sb.Visibilities(u, v, y, np.ones(600), noise_known=False)
        return sb.separate(seen, pixel="1mas", shape=(32, 32), alpha1=0.3, refit=False, tol=1e-2)

    with pytest.warns(UserWarning, match="of the data is unexplained"):
        separate(np.exp(1j) * point)
    with warnings.catch_warnings(action="error"):
        assert separate(point + noise).unexplained > 0.5


def test_missing_pixels_do_not_count_towards_the_share():
    picture = IMAGES["extended"] + np.random.default_rng(0).normal(0, 0.1, (SIDE, SIDE))
    picture[3:6, 7] = np.nan
    with pytest.warns(UserWarning, match="not measured"):
        found = sb.separate(picture)
    assert found.unexplained == pytest.approx(np.nansum(found.residual**2) / np.nansum(picture**2))
