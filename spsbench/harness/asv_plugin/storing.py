"""A command changes only the stored cells that it measures, and keeps every sample."""

import itertools
import math
from pathlib import Path
from typing import Any

from asv import util
from asv.commands import run
from asv.commands.find import Find
from asv.results import Results

from ..stored import hardware
from .wrapping import wrap


def install() -> None:
    wrap(Results, "add_result", _add_result)
    wrap(Results, "load_data", _load_from_same_hardware)
    wrap(run, "skip_benchmarks", _fail_only_what_is_new)
    # A bisection measures one benchmark without its scores, which must not replace whole samples.
    wrap(Find, "run", lambda find, *args, **options: find(*args, **options | {"skip_save": True}))


def _add_result(add: Any, results: Any, benchmark: Any, new: Any, **options: Any) -> None:
    """Lay old and new cells on one grid. ASV would drop the ones and call the others failed."""
    name, axes, selected = benchmark["name"], benchmark["params"], options.get("selected_idx")
    if selected is not None:
        cells = list(itertools.product(*axes))
        measured = [cells[k] for k in selected]
        old_axes = results._benchmark_params.get(name)
        comparable = name in results.get_result_keys({name: benchmark})
        if comparable and len(old_axes) == len(axes) and results._results[name] is not None:
            axes = [list(dict.fromkeys(a + b)) for a, b in zip(axes, old_axes, strict=True)]
            old_cells = list(itertools.product(*old_axes))
            for store, fill in (
                (results._results, math.nan),
                (results._samples, None),
                (results._stats, None),
            ):
                store[name] = _on_grid(axes, old_cells, store[name] or [], fill)
            results._benchmark_params[name] = axes
        elif name in results.get_all_result_keys():
            results.remove_result(name)
        new = new._replace(
            **{
                field: _on_grid(axes, measured, [getattr(new, field)[k] for k in selected], fill)
                for field, fill in (("result", math.nan), ("samples", None), ("number", None))
            }
        )
        places = {cell: k for k, cell in enumerate(itertools.product(*axes))}
        options["selected_idx"] = {places[cell] for cell in measured}
    add(results, benchmark | {"params": axes}, new, **options | {"record_samples": True})


def _on_grid(axes: list[list[str]], cells: list[Any], values: list[Any], fill: Any) -> list[Any]:
    known = dict(zip(cells, values, strict=False))
    return [known.get(cell, fill) for cell in itertools.product(*axes)]


def _load_from_same_hardware(load_data: Any, results: Any, folder: str) -> None:
    """A file names one hardware, which ASV would overwrite for the cells that it keeps."""
    if (file := Path(folder, results._filename)).is_file():
        before, now = hardware(Results.load(str(file)).params), hardware(results.params)
        if before != now:
            raise util.UserError(
                f"{file} was measured on other hardware ({before}) than this ({now}); "
                "give this machine another name with --machine"
            )
    load_data(results, folder)


def _fail_only_what_is_new(skip: Any, benchmarks: Any, env: Any, results: Any) -> Any:
    """A build that fails, say for want of a network, must not erase what once was measured."""
    kept = results.get_result_keys(benchmarks)
    results.errcode.update(dict.fromkeys(kept, 1))
    return skip(benchmarks.filter_out(kept), env, results)
