"""Strategies that are not ours: their names, refusals, arrays and counts."""

import pickle

import numpy as np
import pytest
from reference import simulated

import spsbench as sb
from spsbench.solvers import registry


def test_outside_is_what_a_strategy_declares_and_not_a_part_of_its_name(monkeypatch):
    monkeypatch.setattr(registry, "_plug_ins", lambda: pytest.fail("a plug-in was imported"))
    outside = "celer", "coupled-paper", "scipy-nnls", "pyproximal-primal-dual[balance=2]"
    assert all(map(registry.is_outside, outside))
    assert not any(map(registry.is_outside, ["accelerated", "my-scipy", "decoupled-fast", ""]))


def test_a_refusal_keeps_the_strategys_own_words():
    def picky(problem, run):
        raise sb.UnsupportedProblem("too small; use more pixels")

    with pytest.raises(sb.UnsupportedProblem, match="picky cannot solve") as caught:
        sb.solve(simulated(8), picky)
    assert pickle.loads(pickle.dumps(caught.value)).reason == "too small; use more pixels"
