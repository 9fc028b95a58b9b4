"""The default split of spectra and pictures whose background slopes, curves or hides."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter, uniform_filter1d
from skies import bells, chromatogram, raman, spectrum, star_field, vignetted

import spsbench as sb
from spsbench.cli import main
from spsbench.linalg import fft

SEEDS = 20, 21


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def assert_right(found, background, sources, deviations=1):
    assert rms(found.smooth - background) < deviations
    assert found.sparse.sum() == pytest.approx(sources.sum(), rel=0.1)
    assert found.result.converged and not found.doubts


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["ramp", "decay", "uneven", "gap", "both signs"])
def test_the_command_splits_a_spectrum_rightly_by_default(tmp_path, undrawn, kind, seed):
    x, signal, baseline, lines = spectrum(seed, kind)
    pd.DataFrame({"wavelength": x, "intensity": signal}).to_csv(tmp_path / "a.csv", index=False)
    assert main(["solve", str(tmp_path / "a.csv"), f"--out={tmp_path / 'out'}"]) == 0
    table = pd.read_csv(tmp_path / "out" / "components.csv")
    assert rms(table["smooth"] - baseline) < 1
    for part in lines > 0.1, lines < -0.1:
        assert table["sparse"][part].sum() == pytest.approx(lines[part].sum(), rel=0.1)


def test_no_auto_gives_the_weights_of_the_paper():
    signal = spectrum(0, "ramp")[1]
    paper = sb.solve(sb.Problem(sb.Identity(signal.size), signal))
    assert np.allclose(sb.separate(signal, auto=False).smooth, paper.smooth)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_vignetted_picture_keeps_its_stars(seed):
    picture, background, stars = vignetted(seed)
    assert_right(sb.separate(picture), background, stars)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shape", ["bowl", "quartic", "glow", "cosine"])
def test_a_background_that_is_steeply_curved_at_its_edges_keeps_its_stars(seed, shape):
    picture, background, stars, _, _ = star_field(seed, 128)
    down, across = np.indices(picture.shape) / 128 - 0.5
    squared = down**2 + across**2
    curve = {
        "bowl": 3000 * squared,
        "quartic": -2000 * squared**2,
        "glow": 40 * np.exp(-5 * down),
        "cosine": 10_000 / (1 + squared) ** 2,
    }[shape]
    assert_right(sb.separate(picture + curve), background + curve, stars)


def test_a_glow_in_a_corner_is_background_but_in_doubt():
    picture, background, stars, _, _ = star_field(7, 200)
    glow = 300 * np.exp(-np.hypot(*np.indices(picture.shape)) / 40)
    with pytest.warns(UserWarning, match="if that is a source, try --scale"):
        found = sb.separate(picture + glow)
    assert rms(found.smooth - background - glow) < 1
    assert found.sparse.sum() == pytest.approx(stars.sum(), rel=0.1)


def test_a_dark_spot_among_stars_is_a_source():
    picture, background, _, _, _ = star_field(2, 96)
    spot = np.zeros(picture.shape)
    spot[40, 70] = -1000
    found = sb.separate(picture + gaussian_filter(spot, 1.5))
    assert found.sparse[34:47, 64:77].sum() == pytest.approx(-1000, rel=0.1)
    assert rms(found.smooth - background) < 0.3


@pytest.mark.parametrize("seed", SEEDS)
def test_overlapping_bands_keep_most_of_their_area_on_a_fading_glow(seed):
    series = [raman(seed, glow) for glow in (20_000, 10_000, 5000)]
    found = [sb.separate(counts) for counts, _, _ in series]
    shares = np.array([each.sparse.sum() for each in found]) / series[0][2].sum()
    scales = [each.settings.scale for each in found]
    assert shares.min() > 0.5 and shares.max() < min(1.2, 1.35 * shares.min())
    assert max(scales) < 1.5 * min(scales)


@pytest.mark.parametrize("seed", [40, 44, 46, 73])
@pytest.mark.parametrize("trait", ["fringes", "steep decay", "hump", "cosmic rays"])
def test_the_shape_of_a_baseline_does_not_pass_for_peaks(trait, seed):
    rng, x = np.random.default_rng(seed), np.arange(2000)
    noise, centres = rng.standard_normal(x.size), rng.uniform(100, 1900, 8)
    lines = bells(x, centres, rng.uniform(3, 8, 8), rng.uniform(20, 200, 8))
    baseline = 300 + 20 * np.sin(x / 400 + seed)
    if trait == "fringes":
        baseline = 300 + 50 * np.sin(x / 50 + seed)
    elif trait == "steep decay":
        baseline = 3000 * np.exp(-x / 150)
    elif trait == "hump":
        baseline += 150 * np.exp(-(((x - 900) / 200) ** 2) / 2)
    else:  # in the valleys beside the lines
        lines[centres[:3].astype(int) + 40] += 3000
    assert_right(sb.separate(baseline + lines + noise), baseline, lines, deviations=3)


@pytest.mark.parametrize(("seed", "cause"), [(41, "tall hills"), (44, "too wide and crowded")])
def test_peaks_as_wide_as_a_baseline_are_doubted(seed, cause):
    with pytest.warns(UserWarning, match=cause):
        assert sb.separate(chromatogram(seed, 300)[0]).doubts


@pytest.mark.parametrize("baseline", ["decay", "glow"])
def test_a_blank_spectrum_is_not_doubted(baseline):
    x = np.linspace(0, 1, 1500)
    heights = 3000 * np.exp(-5 * (x if baseline == "decay" else (x - 0.4) ** 2))
    found = sb.separate(heights + np.random.default_rng(0).standard_normal(x.size))
    assert rms(found.smooth - heights) < 1 and not found.doubts


def test_many_lines_of_both_signs_are_all_sources():
    rng, x = np.random.default_rng(0), np.arange(2000)
    heights = rng.uniform(20, 200, 30) * rng.choice([-1, 1], 30)
    lines = bells(
        x, np.linspace(50, 1950, 30) + rng.uniform(-15, 15, 30), rng.uniform(3, 8, 30), heights
    )
    baseline = 300 + 20 * np.sin(x / 400)
    assert rms(sb.separate(baseline + lines + rng.standard_normal(x.size)).smooth - baseline) < 1


@pytest.mark.parametrize("order", ["falling", "rounded"])
def test_x_may_fall_or_repeat(order):
    x, signal, baseline, lines = spectrum(3, "gap")
    x = 2000 - x if order == "falling" else 2 * np.round(x / 2)
    assert_right(sb.separate(np.column_stack([x, signal])), baseline, lines)


@pytest.mark.parametrize("noise", ["none", "correlated", "photons"])
def test_the_noise_need_not_be_white_or_even(noise):
    rng, x = np.random.default_rng(4), np.arange(2000)
    baseline = 100 + 20_000 * np.exp(-x / 500) if noise == "photons" else 300 + x / 10
    lines = bells(x, np.array([300, 800, 1250, 1700]), 6, np.array([2000, 900, 400, 700]))
    signal, deviations = baseline + lines, 1
    if noise == "correlated":
        signal += 5**0.5 * uniform_filter1d(rng.standard_normal(x.size), 5)
    elif noise == "photons":
        signal, deviations = rng.poisson(signal), rms(np.sqrt(baseline))
    assert_right(sb.separate(signal), baseline, lines, deviations)


def test_lines_without_noise_leave_a_wavy_baseline_alone():
    rng, x = np.random.default_rng(46), np.arange(2000)
    lines = bells(x, np.linspace(200, 1800, 8), rng.uniform(3, 8, 8), rng.uniform(20, 200, 8))
    baseline = 300 + 20 * np.sin(x / 400 + 46)
    assert_right(sb.separate(baseline + lines), baseline, lines, deviations=0.1)


def test_an_inner_run_of_zeros_is_not_measured():
    _, signal, baseline, lines = spectrum(5, "ramp")
    signal[500:506] = lines[500:506] = 0
    with pytest.warns(UserWarning, match="6 pixels of exactly 0"):
        assert_right(sb.separate(signal), baseline, lines)


def test_spikes_without_any_noise_are_recovered_whole():
    signal = np.zeros(300)
    signal[[50, 170]] = 5
    assert np.allclose(sb.separate(signal).sparse, signal)


def test_a_baseline_that_cannot_follow_is_doubted():
    with pytest.warns(UserWarning, match="do not trust the parts"):
        assert sb.separate(spectrum(0, "ramp")[1], edges="reflect", scale=300, threshold=50).doubts


def test_a_long_spectrum_takes_no_more_iterations_than_a_short_one():
    x, signal, baseline, lines = spectrum(6, "decay", 100_000)
    found = sb.separate(np.column_stack([x, signal]))
    assert_right(found, baseline, lines)
    assert found.result.iterations < 60


def test_a_star_field_takes_few_transforms():
    with fft.using() as transforms:
        sb.separate(star_field(0)[0])
    assert transforms.count < 250
