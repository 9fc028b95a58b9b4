"""Measure quality over α1 × α2 × ratio × seeds on Dask, and draw heat maps."""

from argparse import ArgumentParser, Namespace
from importlib.metadata import version
from pathlib import Path

from ..solvers.registry import DEFAULT_STRATEGY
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
    from ..harness.report.heatmaps import sweep_figure
    from ..harness.sweep import FORMAT, grid, run_sweep
    from ..output.figures import save, theme
    from ..output.spreadsheets import write_csv

    axes, out = {name: getattr(options, name) for name in AXES}, options.out
    points = grid(options.size, options.strategy, options.seeds, **axes)
    table = run_sweep(
        points,
        out,
        options.scheduler,
        options.workers,
        fresh=options.fresh,
        command=options.command,
    )
    write_csv(out / "sweep.csv", table.assign(format=FORMAT))
    print(f"The table: {out}/sweep.csv")
    solved, trouble = table[table["status"] == "ok"], ""
    if missed := len(table) - len(solved):
        trouble = f"{missed} of {len(table)} points failed or did not converge."
        print(trouble, "The table says which; --resume tries the failed ones again.")
    if len(solved):
        note = (
            f"Medians of {options.seeds} instance(s) at {options.size}², solved to a gap of 1e-6 "
            f"by {options.strategy} (spsbench {version('spsbench')}). Lighter is better. {trouble}"
        )
        with theme():
            save(sweep_figure(solved, note), out / "sweep.png")
        print(f"The heat maps: {out}/sweep.png")
    return int(missed > 0)
