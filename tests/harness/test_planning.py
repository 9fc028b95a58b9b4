"""ASV's options and configuration, and what the profiles hold."""

import math
import os

import pytest

import spsbench as sb
from spsbench.cases.catalogue import entries
from spsbench.cases.fourier import FOURIER
from spsbench.errors import InputError
from spsbench.harness.asv_plugin.planning import obey
from spsbench.harness.suites import cells_of, suites


def test_repeat_counts_instances_and_quick_overrides_it():
    exactly_nine = {"fewest": 9, "instances": 9, "budget": math.inf, "until": None}
    assert obey({"repeat": 9, "number": 1, "rounds": 1}, False, "spawn") == exactly_nine
    ranged = obey({"repeat": (3, 40, 2.0)}, False, None)
    assert (ranged["fewest"], ranged["instances"], ranged["budget"]) == (3, 40, 2.0)
    assert obey({"repeat": 9}, True, None)["instances"] == 1


@pytest.mark.parametrize(
    "given",
    ["number=3", "rounds=2", "warmup_time=1", "version=2", "repeat=-1", "repeat=5000", "timeout=0"],
)
def test_an_attribute_that_cannot_be_obeyed_is_refused_by_name(given):
    name, value = given.split("=")
    with pytest.raises(InputError, match=f"-a {name}"):
        obey({name: int(value)}, False, None)


def test_a_fork_server_is_refused_by_name():
    with pytest.raises(InputError, match="--launch-method=forkserver"):
        obey(None, False, "forkserver")


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="this system has no affinity")
def test_cpu_affinity_binds_the_process_that_starts_the_workers():
    before = os.sched_getaffinity(0)
    try:
        obey({"cpu_affinity": [max(before)]}, False, None)
        assert os.sched_getaffinity(0) == {max(before)}
    finally:
        os.sched_setaffinity(0, before)


@pytest.fixture(scope="module")
def paper():
    cells = [(suite, cell) for suite in suites().values() for cell in cells_of(suite).values()]
    efforts = [(cell, suite.effort(cell, "paper")) for suite, cell in cells]
    return [(cell, effort) for cell, effort in efforts if effort]


def test_the_claim_has_twenty_instances_at_each_size_and_the_ratio_six_values(paper):
    for strategy in "coupled-paper", "decoupled-pyxu":
        own = [(c, effort) for c, effort in paper if (c.strategy, c.stop) == (strategy, "step")]
        claim = {c.size: (e.instances, e.budget, e.until) for c, e in own if c.case == FOURIER}
        assert claim == dict.fromkeys([64, 128, 256, 512, 1024], (20, math.inf, None))
        assert len({cell.case.parameters["ratio"] for cell, _ in own}) == 6


def test_the_paper_profile_has_every_strategy_and_every_case(paper):
    assert {cell.strategy for cell, _ in paper} >= set(sb.strategies())
    assert {cell.case.name for cell, _ in paper} >= {case.name for case in entries()}


def test_the_rivals_meet_a_wider_laplacian_at_one_size(paper):
    wider = [cell for cell, _ in paper if cell.case.parameters.get("radius", 1) > 1]
    assert {cell.size for cell in wider if cell.strategy != "decoupled-fast"} == {128}
