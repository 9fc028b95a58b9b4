"""The preconditioner of a sparse coverage, against dense matrices."""

import numpy as np
import pytest

import spsbench as sb
from spsbench.cases.catalogue import find
from spsbench.linalg import tiles
from spsbench.linalg.coverage import LARGEST_BLOCK, CoverageFilter
from spsbench.linalg.filters import FourierFilter
from spsbench.model.matrices import dense_matrix
from spsbench.model.normal import Stiffness, data_product


def parts(shape, edges, weight, block=LARGEST_BLOCK):
    frequencies = np.random.default_rng(0).normal(0, 0.2, (40, len(shape))) * shape
    data = data_product(sb.NonuniformSampling(shape, frequencies))
    stiffness = Stiffness(sb.Laplacian(shape, edges=edges), weight)
    symbols = data.symbol(edges), stiffness.symbol
    return data, stiffness, CoverageFilter(data.lags, *symbols, edges, block)


@pytest.mark.parametrize("edges", ["wrap", "reflect"])
@pytest.mark.parametrize("shape", [(8, 11), (9, 12), (20,)])
def test_it_is_the_inverse_where_the_lowest_waves_are_all_waves(shape, edges):
    data, stiffness, inverse = parts(shape, edges, 30)
    image = np.random.default_rng(1).standard_normal(shape)
    pull = data(image) + stiffness(image)
    assert np.allclose(inverse(pull), image, atol=1e-5)
    assert np.allclose(inverse(pull.astype(np.float32)), image, atol=2e-2)


def test_with_tiles_it_is_symmetric_and_definite():
    inverse = parts((28, 29), "wrap", 1e-2, block=15)[2]
    matrix = dense_matrix(inverse, (28, 29))
    assert not isinstance(inverse._rest, FourierFilter)
    assert np.allclose(matrix, matrix.T, atol=1e-7 * matrix.max())
    np.linalg.cholesky(matrix)  # it raises otherwise


def test_a_tile_holds_the_products_between_its_waves():
    data, span = parts((30, 37), "wrap", 1)[0], np.arange(tiles.SIDE)
    rows, columns = span - 13, span + 3
    down, across = (
        np.exp(2j * np.pi / n * np.outer(k, range(n))) for k, n in ((rows, 30), (columns, 37))
    )
    waves = (down[:, None, :, None] * across[:, None]).reshape(-1, 30, 37) / np.sqrt(30 * 37)
    products = [data(wave.real.copy()) + 1j * data(wave.imag.copy()) for wave in waves]
    expected = np.einsum("aij,bij->ab", waves.conj(), products)
    assert np.allclose(tiles._blocks(data.lags, rows[None], columns[None])[0], expected, atol=1e-6)


@pytest.mark.slow
def test_tiles_save_iterations_on_tracks(monkeypatch):
    instance = find("tracks").make(128, 0)
    del instance["truth"]
    tiled = sb.solve(sb.Problem(**instance))
    monkeypatch.setattr(tiles, "WEAK", 0)
    plain = sb.solve(sb.Problem(**instance))
    assert tiled.objective == pytest.approx(plain.objective, rel=1e-5)
    assert tiled.iterations < 0.8 * plain.iterations
