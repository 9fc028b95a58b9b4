"""A bar on stderr that fills as the gap falls towards the tolerance, decade by decade."""

import math
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from numba.core import event
from tqdm import tqdm

from .run import Run
from .stopping import GapStop


@contextmanager
def shown(run: Run, delay: float = 0.0) -> Iterator[None]:
    """Show `run` once it has lasted `delay` seconds, and say so if kernels have to be compiled."""
    decades = max(-math.log10(run.rule.tol), 1) if isinstance(run.rule, GapStop) else None
    layout = "solving |{bar:20}| {desc} [{elapsed}]" if decades else "solving: {desc} [{elapsed}]"
    pace = 0.1 if sys.stderr.isatty() else 5  # a log keeps every redrawing
    bar = tqdm(total=decades, bar_format=layout, delay=delay, miniters=0, mininterval=pace)
    known = "not known yet"

    def watch(iterations: int, gap: float | None) -> None:
        nonlocal known
        if gap is not None:
            known = f"{gap:.1e}"
            bar.n = max(bar.n, min(-math.log10(max(gap, 1e-300)), decades or 0))
        bar.set_description_str(f"gap {known}, {iterations} iterations", refresh=False)
        bar.update(0)

    run.watcher = watch
    with bar, telling_of_compiling():
        yield


def telling_of_compiling() -> AbstractContextManager[None]:
    return event.install_listener("numba:compile", _Compiling())


class _Compiling(event.Listener):
    said = False  # once a process

    def on_start(self, _: Any) -> None:
        if not self.said:
            line = "compiling the solver's kernels; later runs load them from a cache"
            print("\r" * sys.stderr.isatty() + line, file=sys.stderr)  # over the bar, if it shows
        _Compiling.said = True

    def on_end(self, _: Any) -> None:
        pass
