"""Pairs, ratios and files of records, on made-up solves."""

import pytest

from spsbench.measuring.records import append_record, pack, read_records
from spsbench.results.comparison import pairs, ratio


def solves(*seconds, **columns):
    return [{"turn": k, "seed": k, "seconds": one} | columns for k, one in enumerate(seconds)]


def test_solves_of_different_instances_or_turns_are_no_pair():
    assert len(pairs(solves(1, 1, instance="a"), solves(1, 1, 1, instance="a"))) == 2
    assert not pairs(solves(1, instance="a"), solves(1, instance="b"))
    assert not pairs(solves(1), solves(1, turn=7))


def test_the_wait_for_strangers_is_not_in_a_ratio():
    assert ratio(solves(7, 7, queued=1), solves(2, 2)).estimate == pytest.approx(3)


def test_a_repeated_seed_does_not_narrow_the_interval():
    above, below = solves(2, 3, 4), solves(1, 1, 1)
    again = [[one | {"turn": one["turn"] + 3} for one in cell] for cell in (above, below)]
    assert ratio(above + again[0], below + again[1]) == pytest.approx(ratio(above, below))


def test_packing_loses_and_doubles_nothing_even_if_it_is_cut_short(tmp_path):
    file = tmp_path / "solves.jsonl"
    for seed in range(3):
        append_record(file, {"status": "ok", "commit": "a", "seed": seed})
    before = file.read_bytes()
    pack(file)
    assert not file.exists()
    file.write_bytes(before)
    append_record(file, {"status": "ok", "commit": "a", "seed": 3})
    assert [record["seed"] for record in read_records(file)] == [0, 1, 2, 3]
