"""Files of records, which of their rows count, and the digest of code."""

import json
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import spsbench as sb
from spsbench.fingerprint import fingerprint
from spsbench.harness.measuring.records import append_row, pack, read_rows
from spsbench.harness.measuring.store import counting

ROW = {"status": "ok", "commit": "a"}


def seeds_in(file):
    return [row["seed"] for row in read_rows(file)]


def test_packing_loses_and_doubles_nothing_even_if_it_is_cut_short(tmp_path):
    file = tmp_path / "solves.jsonl"
    for seed in range(3):
        append_row(file, ROW | {"seed": seed})
    before = file.read_bytes()
    pack(file)
    assert not file.exists()
    file.write_bytes(before)
    append_row(file, ROW | {"seed": 3})
    assert seeds_in(file) == [0, 1, 2, 3]


def test_a_file_keeps_the_clocks_time_and_a_row_has_the_time_that_counts(tmp_path):
    append_row(file := tmp_path / "a.jsonl", ROW | {"seconds": 1, "wall_seconds": 3, "queued": 2})
    assert json.loads(file.read_text())["seconds"] == 3
    (row,) = read_rows(file)
    assert (row["seconds"], row["wall_seconds"]) == (1, 3)


def test_a_torn_line_spoils_no_other(tmp_path):
    file = tmp_path / "solves.jsonl"
    for seed in range(2):
        append_row(file, ROW | {"seed": seed})
    file.write_bytes(file.read_bytes()[:-5])
    append_row(file, ROW | {"seed": 2})
    assert seeds_in(file) == [0, 2]


@pytest.mark.parametrize(
    ("line", "cause"),
    [("a,b", "not the record"), ('{"format":9,"status":"ok","commit":"a"}', "upgrade spsbench")],
)
def test_a_file_that_we_cannot_read_is_refused(tmp_path, line, cause):
    (file := tmp_path / "solves.jsonl").write_text(line)
    with pytest.raises(sb.InputError, match=cause):
        read_rows(file)


def test_the_newest_batch_of_a_cell_counts_and_a_trial_replaces_only_trials():
    rows = [
        {"strategy": "a", "batch": 2},
        {"strategy": "a", "batch": 1},
        {"strategy": "a", "batch": 3, "trial": True},
        {"strategy": "b", "batch": 1},
    ]
    assert counting([ROW | row for row in rows], {}) == [True, False, False, True]


def defined(source):
    names = {"__name__": "notebook"}
    exec(source, names)
    return names["f"]


SOURCE = """
SCALE = 2
class Operator:
    def apply(self, x): return x + 1
def helper(x): return Operator().apply(x) * SCALE
def f(x, step=1.0): return f(helper(x)) if x in {"a", "b", "c"} else step
"""


@pytest.mark.parametrize("edit", [("1.0", "1.4"), ('"c"', '"d"'), ("else step", "else -step")])
def test_a_digest_tells_functions_of_one_name_apart(edit):
    assert fingerprint(defined(SOURCE.replace(*edit))) != fingerprint(defined(SOURCE))


def test_a_digest_ignores_comments_and_the_process():
    code = "from spsbench.fingerprint import fingerprint; __name__ = 'notebook'\n# a comment\n"
    said = subprocess.check_output([sys.executable, "-c", f"{code}{SOURCE}print(fingerprint(f))"])
    assert said.decode().strip() == fingerprint(defined(SOURCE))


def test_partials_and_large_arrays_are_told_apart():
    one, other = np.zeros(5000), np.eye(1, 5000, 2500)[0]
    assert fingerprint(partial(np.add, one)) != fingerprint(partial(np.add, other))
    assert len({str(entry) for entry in sb.vary("fourier", mask=[one, other])}) == 2
