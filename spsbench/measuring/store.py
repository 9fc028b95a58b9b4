"""Measuring into a file of records, so that an interrupted run goes on where it stopped."""

import hashlib
import itertools
import json
import os
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from ..io.atomic import claimed, write_json
from .cells import MAX_INSTANCES, Cell, Plan, Record
from .records import append_record, read_records
from .runner import Runner, races_of
from .sets import cell_key, chosen, grouped, outcome

FORMAT = 1


def measure(
    plan: Plan, path: Path | None, run: Record, keep: Collection[str] = (), append: bool = False
) -> list[Record]:
    """Race the plan, append each solve to `path` with the details of the `run`, and return those.

    A race goes on from its stored set only if that ran the same code on the same instances. Then a
    cell whose `outcome` is in `keep` gets just the solves that it lacks; with `append`, every cell
    gets further instances. All else starts a new set.
    """
    stored = read_records(path) if path and (keep or append) else []
    stored = [record for record in stored if run.get("trial") or not record.get("trial")]
    earlier = grouped(chosen(stored), lambda record: (cell_key(record), record["version"]))
    plan, now = dict(plan), time.time()
    done: dict[Cell, list[Record]] = {}
    began: dict[Cell, float] = {}
    new = []
    with Runner() as runner:
        for race in races_of(plan):
            before = {cell: earlier[cell_key(cell.columns), cell.case.version] for cell in race}
            if not runner.would_repeat(before):
                print(f"{race[0].name}: the code or the problem has changed.", file=sys.stderr)
                continue
            solves = [record for own in before.values() for record in own]
            for cell, own in before.items():
                if append or not own or outcome(own) in keep:
                    began[cell] = next((record["batch"] for record in own + solves), now)
                    done[cell] = [] if append else own
                if append and solves:
                    first = min(max(record["seed"] for record in solves) + 1, MAX_INSTANCES - 1)
                    plan[cell] = replace(plan[cell], seeds=range(first, MAX_INSTANCES))
        left = sum(not any(record["last"] for record in done.get(cell, ())) for cell in plan)
        shape = "{n}/{total} cells |{bar:20}| {elapsed} {desc}"
        pause = 0.1 if sys.stderr.isatty() else 30  # seconds between redraws, which fill a log
        with tqdm(total=left, bar_format=shape, disable=not left, mininterval=pause) as bar:
            for cell, solve in runner.run(plan, done):
                own_set = {"batch": began.get(cell, now), "planned": plan[cell].instances}
                new.append(record := run | own_set | solve)
                if path:
                    append_record(path, record)
                name = f"{cell.name}, instance {solve['seed']}"
                bar.set_description_str(name, refresh=sys.stderr.isatty())
                bar.update(record["last"])
    return new


@contextmanager
def resuming(out: Path, name: str, what: object, this_code: bool = True) -> Iterator[Path]:
    """Yields `out / name`. An earlier run there is set aside, unless it is `what`, unfinished.

    Which of its solves still count is for `measure` to say, so `this_code` has no effect.
    """
    settings = [os.environ.get(name) for name in ("SPSBENCH_THREADS", "SPSBENCH_FFT")]
    fingerprint = hashlib.sha256(ascii((what, settings)).encode()).hexdigest()
    with claimed(out):
        folder, state = out / name, {"format": FORMAT, "fingerprint": fingerprint}
        try:
            resumes = json.loads((out / "run.json").read_bytes()) == state | {"finished": False}
        except (FileNotFoundError, ValueError):
            resumes = False
        if resumes:
            print("Resuming an interrupted run.", file=sys.stderr)
        elif folder.exists() and any(folder.iterdir()):
            kept = next(p for k in itertools.count(1) if not (p := out / f"{name}.{k}").exists())
            folder.rename(kept)
            print(f"Earlier results were moved to {kept}.", file=sys.stderr)
        folder.mkdir(exist_ok=True)
        write_json(out / "run.json", state | {"finished": False})
        yield folder
        write_json(out / "run.json", state | {"finished": True})
