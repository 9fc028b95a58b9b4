"""Timing solvers against each other: the one way, for races, benchmarks, the gate and the history.

In a turn, the cells of a race solve one instance on one core, in alternating order, so that a drift
of the machine's speed meets them all. Strategies solve back to back, and two commits at once.
Commits race in rounds: each has the same few instances and new processes, and rounds run side by
side on the cores that there are.
"""

import math
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from typing import Any

from tqdm import tqdm

from ...interruptions import raise_if_interrupted
from .bench import Bench
from .cells import ROUND, Cell, Plan
from .lanes import Solve, measure_turn, warm_up
from .records import TIMED_OUT, Record, Status
from .workers import Answer

HOPELESS = 2  # if so many first instances run out of time, the others are not tried
Race = dict[Cell, list[Record]]  # with a record for each turn so far
Turn = dict[Cell, Record]


def take_turns(
    bench: Bench, plan: Plan, done: Race, baseline: str, title: str
) -> Iterator[tuple[Cell, Record]]:
    """The solves of each turn or round as it ends. What is `done` counts towards a cell's effort.

    Where others have solved an instance before, one of them solves it again in the new turn, so
    that this factor is paired. That is the strategy `baseline`, or else the quickest. With a
    `title`, a progress bar counts the finished cells.
    """
    by_race: dict[Any, Race] = defaultdict(dict)
    for cell in plan:
        by_race[cell.race][cell] = done[cell]
    races = [race for race in by_race.values() if _unfinished(race, plan)]
    with _progress_bar(title, sum(len(_unfinished(race, plan)) for race in races)) as bar:
        while races:
            # Rounds come first, and go through all their cases before the processes are renewed.
            if in_rounds := [race for race in races if next(iter(race)).in_rounds]:
                bench.renew()
            for race in in_rounds or races[:1]:
                cells = _unfinished(race, plan)
                bar.set_description_str(cells[0].name, refresh=False)
                if in_rounds:
                    turns = _next_rounds(bench, race, plan)
                else:
                    turns = [_next_turn(bench, race, cells, plan, baseline)]
                if not (left := _unfinished(race, plan)):
                    races.remove(race)
                for turn in turns:
                    for cell, record in turn.items():
                        record.values["last"] = turn is turns[-1] and cell not in left
                        yield cell, record
                bar.update(len(cells) - len(left))
                raise_if_interrupted()


def _unfinished(race: Race, plan: Plan) -> list[Cell]:
    """The cells that need another instance. Those with an `until` end together."""
    ended = {cell for cell in race if plan[cell].is_met(race[cell])}
    together = [cell for cell in race if plan[cell].until]
    if together and (ended.intersection(together) or _is_precise(race, together, plan)):
        ended.update(together)
    return [cell for cell in race if cell not in ended]


def _is_precise(race: Race, cells: list[Cell], plan: Plan) -> bool:
    leader, *others = cells
    effort = plan[leader]
    if len(race[leader]) < effort.fewest or not effort.until:
        return False
    return all(effort.until(race[leader], race[other]) for other in others)


def _next_turn(bench: Bench, race: Race, cells: list[Cell], plan: Plan, baseline: str) -> Turn:
    """Of those `cells` that are furthest behind."""
    number = min(len(race[cell]) for cell in cells)
    due = [cell for cell in cells if len(race[cell]) == number]
    seeds = plan[due[0]].seeds
    solving = due + _baseline(race, number, baseline)
    order = solving[::-1] if number % 2 else solving
    solves = _solves(bench, plan, order, seeds[number % len(seeds)], number // 2)
    turn = _turn(solves, _hopeless(race))
    for cell in due:
        race[cell].append(turn[cell])
    return turn


def _next_rounds(bench: Bench, race: Race, plan: Plan) -> list[Turn]:
    """One in each lane, as far as the effort allows."""
    cells = list(race)
    effort, count = plan[cells[0]], min(map(len, race.values()))
    lanes = bench.lanes if cells[0].threads == 1 else 1
    if not count:  # one lane compiles for all
        warm_up(_solves(bench, plan, cells, effort.seeds[0], 0))
    pool = ThreadPoolExecutor(lanes)
    try:
        starts = range(count, effort.instances, ROUND)
        rounds = pool.map(partial(_round, bench, race, plan), range(lanes), starts)
        turns = list(chain(*rounds))
    finally:
        pool.shutdown(wait=False)  # after an interruption, closing the bench ends the rounds
    for cell in cells:
        race[cell] += [turn[cell] for turn in turns]
    return turns


def _round(bench: Bench, race: Race, plan: Plan, lane: int, start: int) -> list[Turn]:
    """`start` counts the turns before it. Lanes start at different seeds, to share the judging."""
    cells, number, began = list(race), start // ROUND, time.time()
    effort = plan[cells[0]]
    so_far = {cell: list(records) for cell, records in race.items()}
    turns = []
    for place in range(min(ROUND, effort.instances - start)):
        seed = effort.seeds[(place + lane * ROUND // 2) % min(ROUND, len(effort.seeds))]
        order = cells[::-1] if (seed + number) % 2 else cells
        time_outs = _hopeless(so_far)
        for record in race[cells[0]]:  # without base's time, head's is of no use
            if record.seed == seed and record.reason.startswith(TIMED_OUT):
                time_outs = dict.fromkeys(cells, record)
        turns.append(_turn(_solves(bench, plan, order, seed, number, lane), time_outs))
        for cell, record in turns[-1].items():
            record.values["round"] = began
            so_far[cell].append(record)
    return turns


def _baseline(race: Race, number: int, wanted: str) -> list[Cell]:
    """None or one of the cells that have solved instance `number` in an earlier turn."""

    def preference(cell: Cell) -> tuple[bool, float]:
        return cell.strategy != wanted, race[cell][0].values.get("seconds", math.inf)

    earlier = [cell for cell in race if len(race[cell]) > number and cell.job == "solve"]
    solvers = [cell for cell in earlier if race[cell][number].status == Status.OK]
    return sorted(solvers, key=preference)[:1]


def _solves(
    bench: Bench, plan: Plan, cells: list[Cell], seed: int, core: int, lane: int = 0
) -> list[Solve]:
    solves = []
    for cell in cells:
        own_core = core if cell.threads == 1 else None
        solves.append(Solve(bench, lane, cell, plan[cell], seed, own_core, plan[cell].time_limit))
    return solves


def _turn(solves: list[Solve], time_outs: Turn) -> Turn:
    """A cell that has one of the earlier `time_outs` is not tried."""
    began = time.time()
    answers = {
        cell: Answer(Status.UNTRIED, f"not tried: {record.reason}")
        for cell, record in time_outs.items()
    }
    if tried := [solve for solve in solves if solve.cell not in answers]:
        answers |= measure_turn(tried)
    return {solve.cell: _record(solve, answers[solve.cell], began) for solve in solves}


def _record(solve: Solve, answer: Answer, turn: float) -> Record:
    bench, lane, cell, effort, seed, *_ = solve
    values = cell.columns | bench.code(cell, lane) | answer.values | {"turn": turn, "round": turn}
    values.update(time_limit=effort.time_limit, max_iterations=effort.max_iterations)
    if answer.status != Status.UNTRIED:  # even a failure holds only for these data
        values["instance"] = solve.instance.digest
    return Record(bench.key(cell), answer.status, seed, answer.reason, values).shareable()


def _hopeless(race: Race) -> Turn:
    """The cells whose first instances all ran out of time, each with the first of them."""
    return {
        cell: records[0]
        for cell, records in race.items()
        if sum(record.reason.startswith(TIMED_OUT) for record in records[:HOPELESS]) == HOPELESS
        and not cell.case.is_varied
    }


def _progress_bar(title: str, cells: int) -> tqdm:
    return tqdm(
        total=cells,
        bar_format=title + ": {n}/{total} |{bar:20}| {elapsed} {desc}",
        disable=not (title and cells),
        mininterval=0.1 if sys.stderr.isatty() else 30,  # redraws fill a log
        miniters=0,
    )
