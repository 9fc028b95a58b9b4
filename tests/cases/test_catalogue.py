import numpy as np
import pytest

import spsbench as sb
from spsbench.cases import catalogue
from spsbench.cases.case import Case
from spsbench.cases.catalogue import cases, entries, find
from spsbench.cli import main
from spsbench.harness.measuring.cells import Cell

# Of y at size 32 and seed 1, as the released benchmarks drew it: its norm, and its last entry.
RELEASED = {
    "fourier": (343.84817, 8.7316204),
    "fourier[alpha1=0.01]": (343.84817, 8.7316204),
    "hubble": (287.61585, 0.50602019),
    "blur": (13.721614, 0.0087771455),
    "dense": (11.367542, 1.2447114),
    "sparse-matrix": (12.477074, 0.0096132822),
    "masked": (15.53837, 0.001236225),
    f"fourier[aspect={4 / 3}]": (484.59208, 3.6910665),
    "off-grid": (599.49561, 42.655107),
}


@pytest.mark.parametrize("name", RELEASED)
def test_the_released_instances_are_kept(name):
    y = find(name).make(32, 1)["y"].ravel()
    assert [np.linalg.norm(y), abs(y[-1])] == pytest.approx(RELEASED[name], rel=1e-6)


@pytest.mark.parametrize("name", [case.name for case in entries()])
def test_a_case_is_seeded_and_poses_a_problem(name):
    first, again, other = (find(name).make(32, seed) for seed in (0, 0, 1))
    assert np.array_equal(first["y"], again["y"]) and not np.array_equal(first["y"], other["y"])
    first.pop("truth", None)
    assert sb.Problem(**first).lambda1 > 0


def test_the_tracks_keep_their_array_from_seed_to_seed():
    first, second = (find("tracks").make(32, seed)["A"].frequencies for seed in (0, 1))
    assert np.array_equal(first, second)


def test_the_settings_of_the_papers_problem_are_one_case():
    assert [name for name in cases() if name.startswith("fourier")] == ["fourier"]
    assert set(find("fourier").parameters) == {"ratio", "alpha1", "alpha2", "radius", "aspect"}
    with pytest.raises(sb.InputError, match="unknown case"):
        find("0.05/0.02")


def test_a_case_without_sizes_is_listed(monkeypatch, capsys):
    found = [*entries(), Case("bare", "No sizes.", lambda size, seed: {})]
    monkeypatch.setattr(catalogue, "_all", lambda: (found, {}))
    assert main(["cases"]) == 0 and "No sizes." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("fourier", "with 30 % of the spectrum"),
        ("fourier[ratio=0.2]", "with 20 % of the spectrum"),
        ("fourier[ratio=0.9,alpha2=5]", "90 % of the spectrum sampled. It has α2 = 5."),
        ("fourier[radius=3]", "radius 3"),
        ("seeing-2[width=5]", "width 5."),
        ("masked[lambda2=7]", "λ2 = 7."),
    ],
)
def test_a_description_is_true_for_its_setting(name, words):
    assert words in find(name).about


def test_a_signal_is_not_labelled_as_a_square():
    assert Cell(find("super-resolution"), 320).name == "super-resolution 320, decoupled-fast"
    assert sb.instance("super-resolution", 32)["truth"][0].ndim == 1
