"""`Problem` refuses Fourier samples of an image with a phase, and never mere noise."""

import numpy as np
import pytest

import spsbench as sb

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


def posed(image, coverage, noise=0.05, weights=None):
    """`noise` is relative to the samples' root mean square."""
    frequencies = COVERAGES[coverage]
    y = np.fft.fft2(image)[tuple(frequencies.T)]
    white = np.random.default_rng(1).standard_normal(2 * y.size).view(complex)
    y += noise * np.sqrt(np.mean(np.abs(y) ** 2) / 2) * white
    return sb.Problem(sb.FourierSampling((SIDE, SIDE), frequencies), y, weights=weights)


@pytest.mark.parametrize("image", IMAGES)
@pytest.mark.parametrize("coverage", ["pairs", "all"])
@pytest.mark.parametrize("phase", [0.5, RAMP], ids=["constant", "ramp"])
def test_any_phase_is_refused_where_opposite_frequencies_are_measured(image, coverage, phase):
    uneven = np.random.default_rng(0).uniform(1, 4, len(COVERAGES[coverage]))
    for weights in None, uneven:
        with pytest.raises(sb.InputError, match="no real image can fit"):
            posed(IMAGES[image] * np.exp(1j * phase), coverage, weights=weights)


def test_the_refusal_gives_the_imaginary_share():
    with pytest.raises(sb.InputError, match=f"{100 * np.sin(1.2) ** 2:.0f} %"):
        posed(IMAGES["extended"] * np.exp(1.2j), "pairs", noise=0)


@pytest.mark.filterwarnings("ignore::spsbench.MeanNotMeasuredWarning")
@pytest.mark.parametrize("image", IMAGES)
@pytest.mark.parametrize("coverage", COVERAGES)
def test_noise_does_not_pass_for_a_phase_whether_or_not_the_weights_describe_it(image, coverage):
    deviations = np.random.default_rng(0).lognormal(0, 1.5, len(COVERAGES[coverage]))
    for noise in 0, 1, 10, deviations:
        assert posed(IMAGES[image], coverage, noise, deviations**-2).lambda1 > 0
    for noise in 0, 1, 10:
        assert posed(IMAGES[image], coverage, noise).lambda1 > 0


@pytest.mark.parametrize("noise", ["two levels", "heavy tails", "white, under gains and a taper"])
def test_noise_of_uneven_size_does_not_pass_for_a_phase(noise):
    rng, count = np.random.default_rng(2), len(ALL)
    errors, gains, weights = rng.standard_normal(2 * count).view(complex), None, None
    if noise == "two levels":
        errors *= np.where(rng.random(count) < 0.3, 2, 0.3)
    elif noise == "heavy tails":
        errors = rng.standard_t(3, 2 * count).view(complex)
    else:
        gains = rng.lognormal(0, 1, count)
        weights = np.exp(-np.sum(np.minimum(ALL, SIDE - ALL) ** 2, axis=1) / 20)
    sampling = sb.FourierSampling((SIDE, SIDE), ALL, gains=gains)
    clean = sampling.apply(IMAGES["extended"])
    y = clean + 3 * np.sqrt(np.mean(np.abs(clean) ** 2)) * errors
    assert sb.Problem(sampling, y, weights=weights).lambda1 > 0
