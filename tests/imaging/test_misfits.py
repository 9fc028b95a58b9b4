"""The share of the data that is unexplained, and the warning of a poor fit."""

import json
import warnings

import numpy as np
import pytest
from skies import MAS

import spsbench as sb
from spsbench.cli import main

SIDE = 32
SCENE = sb.simulate(SIDE, 0.3, 0)
IMAGE = SCENE.sparse + SCENE.smooth + 1
PAIRS = np.vstack([SCENE.operator.frequencies, -SCENE.operator.frequencies[1:]])


def samples(image):
    return np.fft.fft2(image)[tuple(PAIRS.T)]


def test_the_command_shows_the_unexplained_share_and_refuses_a_phase(tmp_path, capsys, undrawn):
    y = samples(IMAGE) + 30 * np.random.default_rng(1).standard_normal(len(PAIRS))
    np.savez(tmp_path / "a.npz", shape=(SIDE, SIDE), frequencies=PAIRS, y=y)
    assert main(["solve", str(tmp_path / "a.npz"), "--no-auto", f"--out={tmp_path}"]) == 0
    solution = np.load(tmp_path / "solution.npz")
    left = y - samples(solution["sparse"] + solution["smooth"])
    share = np.sum(np.abs(left) ** 2) / np.sum(np.abs(y) ** 2)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["unexplained"] == pytest.approx(share)
    assert f"Unexplained: {100 * share:.3g} %" in capsys.readouterr().out

    np.savez(tmp_path / "b.npz", shape=(SIDE, SIDE), frequencies=PAIRS, y=np.exp(1.2j) * y)
    assert main(["solve", str(tmp_path / "b.npz"), "--no-auto", f"--out={tmp_path / 'b'}"]) != 0
    assert "no real image can fit" in capsys.readouterr().err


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
    picture = IMAGE + np.random.default_rng(0).normal(0, 0.1, (SIDE, SIDE))
    picture[3:6, 7] = np.nan
    with pytest.warns(UserWarning, match="not measured"):
        found = sb.separate(picture)
    assert found.unexplained == pytest.approx(np.nansum(found.residual**2) / np.nansum(picture**2))
