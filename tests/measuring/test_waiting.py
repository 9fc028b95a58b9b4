"""The FFT pair, the start-up and a profile leave out the wait for a core, as a solve does."""

import marshal
import time

import ducc0

from spsbench.harness.measuring.jobs import profiling, system, timing


def test_the_fft_pair_leaves_out_the_time_in_which_it_did_not_run(monkeypatch):
    forward = ducc0.fft.r2c
    monkeypatch.setattr(ducc0.fft, "r2c", lambda *a, **k: time.sleep(0.05) or forward(*a, **k))
    assert timing.fft_pair((8, 8))["seconds"] < 0.05


def test_the_start_up_leaves_out_its_wait(monkeypatch):
    monkeypatch.setattr(system, "waited", lambda process: 0.125)
    found = timing.startup(8)
    assert found["seconds"] == found["wall_seconds"] - 0.125


def test_a_profile_leaves_out_the_wait_but_not_a_sleep(monkeypatch):
    clock = {"now": 0.0, "waited": 0.0}

    def queued():
        clock["now"] += 5
        clock["waited"] += 4

    def asleep():
        clock["now"] += 2

    monkeypatch.setattr(time, "perf_counter", lambda: clock["now"])
    monkeypatch.setattr(system, "waited", lambda *_: clock["waited"])
    monkeypatch.setattr(profiling, "warm_up", id)
    monkeypatch.setattr(profiling, "load_instance", id)
    monkeypatch.setattr(profiling, "timed", lambda *_: (queued(), asleep()))
    stats = marshal.loads(bytes.fromhex(profiling.profile({"instance": ""})["profile"]))
    seconds = {name: round(row[2]) for (*_, name), row in stats.items()}
    assert (seconds["queued"], seconds["asleep"]) == (1, 2)
