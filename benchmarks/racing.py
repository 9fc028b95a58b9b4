"""Races: the cells that differ only in strategy or threads solve each instance back to back."""

import os
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from typing import Any

from . import machine
from .pairing import Crash, Worker, in_turns
from .profiles import Cell, seeds

# Strategies that are compared stand next to each other. Any others follow.
ORDER = ["coupled-paper", "decoupled-pyxu", "coupled-pyxu", "coupled-apgd", "decoupled-apgd"]


@dataclass
class Entry:
    """A cell's samples, each a time with its seed, start and scores; or why there are none."""

    samples: list[dict[str, Any]] = field(default_factory=list)
    skipped: str = ""
    failed: str = ""


def run_races(cells: list[Cell]) -> dict[Cell, Entry]:
    races: dict[Cell, list[Cell]] = defaultdict(list)
    for cell in sorted(cells, key=lambda cell: [*ORDER, cell.strategy].index(cell.strategy)):
        races[cell.race].append(cell)
    workers: dict[str, Worker] = {}
    entries: dict[Cell, Entry] = {}
    try:
        for race in races.values():
            entries |= _race({_worker(workers, cell): cell for cell in race})
    finally:
        for worker in workers.values():
            worker.close()
    return entries


def _race(cells: dict[Worker, Cell]) -> dict[Cell, Entry]:
    entries = {worker: Entry() for worker in cells}

    def ask(worker: Worker, job: str, **arguments: Any) -> Any:
        try:
            return worker.ask(job, cell=asdict(cells[worker]), **arguments)
        except Crash as crash:
            entries[worker].failed = f"{crash}\n{crash.log}"
            return None

    def warm_up(worker: Worker) -> None:
        entries[worker].skipped = ask(worker, "warm_up") or ""

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(warm_up, cells))
    every_seed = sorted({seed for cell in cells.values() for seed in seeds(cell)})
    for seed, workers in in_turns(list(cells), every_seed):
        turn = time.time()  # the samples of one turn share it, and so are found as a pair
        for worker in workers:
            entry = entries[worker]
            wanted = seed in seeds(cells[worker]) and not (entry.skipped or entry.failed)
            if wanted and (sample := ask(worker, "solve_cell", seed=seed)):
                entry.samples.append(sample | {"turn": turn})
    return {cells[worker]: entry for worker, entry in entries.items()}


def _worker(workers: dict[str, Worker], cell: Cell) -> Worker:
    """Kept from race to race, which saves importing again; replaced if it crashed."""
    name = f"{cell.strategy} on {cell.case}" if cell.threads else cell.strategy
    if name in workers and not workers[name].alive:
        workers.pop(name).close()
    if name not in workers:
        workers[name] = Worker(name, threads=cell.threads or machine.threads())
    return workers[name]
