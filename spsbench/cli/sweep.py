"""Measure quality over α1 × α2 × ratio × seeds on Dask, and draw heat maps."""

from argparse import ArgumentParser, Namespace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..solvers.registry import DEFAULT_STRATEGY
from ..variants import one_variant
from . import resuming

AXES = {
    "alpha1": [0.02, 0.04, 0.08, 0.16, 0.32],
    "alpha2": [0.02, 0.1, 0.5, 2.5, 12.5],
    "ratio": [0.1, 0.3, 0.5],
}


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    for name, values in AXES.items():
        add(f"--{name}", type=float, nargs="+", default=values, help="default: %(default)s")
    add("--seeds", type=int, default=5, help="how many instances (default: 5)")
    add("--size", type=int, default=128, help="the image's side (default: 128)")
    add("--strategy", default=DEFAULT_STRATEGY, help="default: %(default)s")
    add("--out", type=Path, default="build/sweep", help="default: build/sweep")
    resuming.declare(parser)
    cluster = parser.add_mutually_exclusive_group()
    cluster.add_argument("--scheduler", help="the address of your Dask scheduler")
    cluster.add_argument("--workers", type=int, help="of the local cluster (default: one a core)")


def run(options: Namespace) -> int:
    from ..harness.measuring.store import REQUEST_FILE
    from ..harness.sweep import FORMAT, JOURNAL, grid, run_sweep
    from ..output.folders import owned
    from ..output.spreadsheets import write_csv

    axes, out = {name: getattr(options, name) for name in AXES}, options.out
    points = grid(options.size, options.strategy, options.seeds, **axes)
    cluster = options.scheduler, options.workers
    with owned(out, "sweep", ["sweep.csv", "sweep.png"], [JOURNAL, REQUEST_FILE]) as folder:
        table = run_sweep(points, out, *cluster, fresh=options.fresh, command=options.command)
        solved, trouble = table[table["status"] == "ok"], ""
        if missed := len(table) - len(solved):
            trouble = f"{missed} of {len(table)} points failed or did not converge."
            print(trouble, "The table says which; --resume tries the failed ones again.")
        with folder.replacing() as scratch:
            write_csv(scratch / "sweep.csv", table.assign(format=FORMAT))
            if len(solved):
                _draw(solved, options, trouble, scratch / "sweep.png")
    print(f"In {out}: {', '.join(folder.files)}")
    return int(missed > 0)


def _draw(solved: Any, options: Namespace, trouble: str, file: Path) -> None:
    from ..harness.report.heatmaps import sweep_figure
    from ..output.figures import save, theme

    strategy = one_variant(options.strategy)
    note = (
        f"Medians of {options.seeds} instance(s) at {options.size}², solved to a gap of 1e-6 "
        f"by {strategy} (spsbench {version('spsbench')}). Lighter is better. {trouble}"
    )
    with theme():
        save(sweep_figure(solved, note), file)
