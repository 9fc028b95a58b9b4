"""ASV's options and configuration, and what the profiles hold."""

import math
import os

import pytest

from spsbench.errors import InputError
from spsbench.harness.asv_plugin.planning import obey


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
