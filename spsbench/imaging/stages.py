"""The stages of a separation share one time limit, and each shows that it is at work."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from ..linalg import deadline
from ..validation import positive

ENDS = {"choosing the settings": 0.4, "solving": 0.85, "refitting": 1.0}  # as shares of the limit


class Stages:
    """`progress` is as in `solve`. The clock starts here."""

    def __init__(self, time_limit: float | None = None, progress: bool | float = False) -> None:
        self.limit = math.inf if time_limit is None else positive("--time-limit", time_limit)
        self.progress = progress
        self.start = time.perf_counter()

    @contextmanager
    def during(self, name: str) -> Iterator[None]:
        """The solve has a bar of its own."""
        over = threading.Event()
        with (
            ThreadPoolExecutor() as pool,
            deadline.until(lambda: self.start + ENDS[name] * self.limit),
        ):
            if self.progress and name != "solving":
                pool.submit(self._tick, name, over)
            try:
                yield
            finally:
                over.set()

    def _tick(self, name: str, over: threading.Event) -> None:
        from tqdm import tqdm

        delay = 0 if self.progress is True else self.progress
        pace = 0.5 if sys.stderr.isatty() else 5  # a log keeps every redrawing
        with tqdm(
            bar_format=name + " [{elapsed}]", delay=delay, miniters=0, mininterval=pace
        ) as bar:
            while not over.wait(0.1):
                bar.update()
