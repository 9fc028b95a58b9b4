import numpy as np
import pytest

import spsbench as sb


@pytest.mark.parametrize("ratio", [0.001, 0.3, 1])
@pytest.mark.parametrize("shape", [(64, 64), (33, 33), (20, 31)])
def test_samples_hold_the_mean_and_no_repeat_or_conjugate_pair(shape, ratio):
    frequencies = sb.simulate(shape, ratio, 0).operator.frequencies
    assert len(frequencies) == max(round(ratio * ((np.prod(shape) - 1) // 2)), 1)
    assert not frequencies[0].any()
    both_signs = np.vstack([frequencies, -frequencies[1:]]) % shape
    assert len(np.unique(both_signs, axis=0)) == len(both_signs)


def test_sources_and_noise_follow_the_protocol():
    scene = sb.simulate(64, 0.3, 0)
    assert np.count_nonzero(scene.sparse) == np.count_nonzero(scene.sparse[3:-3, 3:-3]) == 17
    assert np.abs(scene.sparse).max() <= 6 and np.abs(scene.smooth).max() == pytest.approx(2)
    clean = np.fft.fft2(scene.sparse + scene.smooth)[tuple(scene.operator.frequencies.T)]
    noise_energy = np.linalg.norm(scene.y - clean) ** 2
    assert noise_energy == pytest.approx(np.abs(clean).max() ** 2 / 100, rel=0.15)


def test_the_seed_decides_the_scene():
    first, again, other = (sb.simulate(32, 0.3, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.y, again.y) and not np.array_equal(first.y, other.y)
    assert np.array_equal(first.sparse, sb.simulate(32, 0.1, 1).sparse)


def test_quality_at_128_lies_within_the_quartiles_of_the_authors_code():
    scores = []
    for seed in range(40):
        scene = sb.simulate(128, 0.3, seed)
        result = sb.solve(sb.Problem(scene.operator, scene.y), "decoupled-apgd", "step")
        jaccard = sb.jaccard_index(result.sparse, scene.sparse)
        scores.append((jaccard, sb.relative_error(result.smooth, scene.smooth)))
    jaccard, error = np.median(scores, axis=0)
    assert 0.76 <= jaccard <= 0.92 and 0.056 <= error <= 0.068


def test_the_quality_measures_on_a_known_pair():
    assert sb.jaccard_index(np.array([1, 0, 2, 0]), np.array([3, 1, 0, 0])) == pytest.approx(1 / 3)
    assert sb.relative_error(np.array([3.0, 5]), np.array([3.0, 4])) == pytest.approx(0.2)
