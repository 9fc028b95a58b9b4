"""The FFT pair and the start-up leave out the wait for a core, as a solve's time does."""

import time

import ducc0

from spsbench.harness.measuring.jobs import system, timing


def test_the_fft_pair_leaves_out_the_time_in_which_it_did_not_run(monkeypatch):
    forward = ducc0.fft.r2c
    monkeypatch.setattr(ducc0.fft, "r2c", lambda *a, **k: time.sleep(0.05) or forward(*a, **k))
    assert timing.fft_pair(8)["seconds"] < 0.05


def test_the_start_up_leaves_out_its_wait(monkeypatch):
    monkeypatch.setattr(system, "waited", lambda process: 0.125)
    found = timing.startup(8)
    assert found["seconds"] == found["wall_seconds"] - 0.125
