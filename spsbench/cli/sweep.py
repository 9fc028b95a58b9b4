"""Measure quality over α1 × α2 × ratio × seeds on Dask, and draw heat maps."""

from argparse import ArgumentParser, Namespace
from importlib.metadata import version
from pathlib import Path


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--alpha1", type=float, nargs="+", help="default: 0.02 0.04 0.08 0.16 0.32")
    add("--alpha2", type=float, nargs="+", help="default: 0.02 0.1 0.5 2.5 12.5")
    add("--ratio", type=float, nargs="+", help="default: 0.1 0.3 0.5")
    add("--seeds", type=int, help="how many instances (default: 5)")
    add("--size", type=int, help="the image's side (default: 128)")
    add("--strategy", help="default: decoupled-fast")
    add("--out", type=Path, default=Path("build/sweep"), help="default: build/sweep")
    cluster = parser.add_mutually_exclusive_group()
    cluster.add_argument("--scheduler", help="the address of your Dask scheduler")
    cluster.add_argument("--workers", type=int, help="of the local cluster (default: one a core)")


def run(options: Namespace) -> int:
    from ..drawing.figures import save, theme
    from ..io.spreadsheets import write_csv
    from ..report.heatmaps import sweep_figure
    from ..sweep import FORMAT, Grid, run_sweep

    given = {name: getattr(options, name) for name in ("size", "strategy", "seeds")}
    given |= {f"{name}s": getattr(options, name) for name in ("ratio", "alpha1", "alpha2")}
    grid, out = (
        Grid(**{name: value for name, value in given.items() if value is not None}),
        options.out,
    )
    table = run_sweep(grid, out, options.scheduler, options.workers)
    write_csv(out / "sweep.csv", table.assign(format=FORMAT))
    print(f"The table: {out / 'sweep.csv'}")
    solved = table[table["status"] == "ok"]
    trouble = f"{len(table) - len(solved)} of {len(table)} points failed or did not converge."
    if len(solved):
        note = (
            f"Medians of {grid.seeds} instance(s) at {grid.size}², solved to a gap of 1e-6 by "
            f"{grid.strategy} (spsbench {version('spsbench')}). Lighter is better. "
        )
        with theme():
            figure = sweep_figure(solved, note + trouble * (len(solved) < len(table)))
            save(figure, out / "sweep.png")
        print(f"The heat maps: {out / 'sweep.png'}")
    if len(solved) < len(table):
        print(f"{trouble} The table says which; a new run tries the failed ones again.")
    return int(len(solved) < len(table))
