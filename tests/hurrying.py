"""Rounds in as few processes as they can have. The planted faults are large enough for that.

As a script, it runs a module in this way: `python -P hurrying.py asv run`.
"""

import runpy
import sys
from contextlib import contextmanager
from unittest.mock import patch

from spsbench.harness.commits.gate import rules
from spsbench.harness.measuring import bench, lanes
from spsbench.harness.measuring.cells import PROFILES, ROUND, Effort

HURRIED = sys.executable, "-P", __file__


@contextmanager
def few_rounds():
    with (
        patch.object(rules, "ROUNDS_TO_FAIL", 4),
        patch.object(lanes, "ROUND_SECONDS", 0.05),
        patch.dict(PROFILES, history=Effort(4 * ROUND, fewest=4 * ROUND)),
    ):
        yield


@contextmanager
def few_processes():
    """Two workers serve all rounds, where each round would start two."""
    with few_rounds(), patch.object(bench, "MAX_LANES", 1), patch.object(bench.Bench, "renew"):
        yield


if __name__ == "__main__":
    del sys.argv[0]
    with few_processes():
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
