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
from typing import Any

from tqdm import tqdm

from .bench import Bench
from .cells import ROUND, Cell, Plan
from .lanes import Lane, Solve
from .records import TIMED_OUT, Record, Status
from .workers import Answer

HOPELESS = 2  # if so many first instances run out of time, the others are not tried
Race = dict[Cell, list[Record]]  # with a record for each turn so far
Turn = dict[Cell, Record]


def take_turns(
    bench: Bench, plan: Plan, done: Race | None = None, baseline: str = "", title: str = ""
) -> Iterator[tuple[Cell, Record]]:
    """The solves of each turn or round as it ends. What is `done` counts towards a cell's effort.

    Where others have solved an instance before, one of them solves it again in the new turn, so
    that this factor is paired. That is the strategy `baseline`, or else the quickest. With a
    `title`, a progress bar counts the finished cells.
    """
    by_race: dict[Any, Race] = defaultdict(dict)
    for cell in plan:
        by_race[cell.race][cell] = done[cell] if done else []
    races = [race for race in by_race.values() if unfinished(race, plan)]
    with _progress_bar(title, sum(len(unfinished(race, plan)) for race in races)) as bar:
        while races:
            # Rounds come first, and go through all their cases before the processes are renewed.
            if in_rounds := [race for race in races if next(iter(race)).in_rounds]:
                bench.renew()
            for race in in_rounds or races[:1]:
                cells = unfinished(race, plan)
                bar.set_description_str(cells[0].name, refresh=False)
                if in_rounds:
                    turns = _next_rounds(bench, race, plan)
                else:
                    turns = [_next_turn(bench.lanes[0], race, cells, plan, baseline)]
                if not (left := unfinished(race, plan)):
                    races.remove(race)
                for turn in turns:
                    for cell, record in turn.items():
                        record.values["last"] = turn is turns[-1] and cell not in left
                        yield cell, record
                bar.update(len(cells) - len(left))


def unfinished(race: Race, plan: Plan) -> list[Cell]:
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


def _next_turn(lane: Lane, race: Race, cells: list[Cell], plan: Plan, baseline: str) -> Turn:
    """Of those `cells` that are furthest behind."""
    number = min(len(race[cell]) for cell in cells)
    due = [cell for cell in cells if len(race[cell]) == number]
    seeds = plan[due[0]].seeds
    solving = due + _baseline(race, number, baseline)
    order = solving[::-1] if number % 2 else solving
    solves = _solves(order, plan, seeds[number % len(seeds)], number // 2)
    turn = _turn(lane, solves, dict(_untried(race)))
    for cell in due:
        race[cell].append(turn[cell])
    return turn


def _next_rounds(bench: Bench, race: Race, plan: Plan) -> list[Turn]:
    """One on each lane, as far as the effort allows."""
    cells = list(race)
    effort, count = plan[cells[0]], min(map(len, race.values()))
    lanes = bench.lanes if cells[0].threads == 1 else bench.lanes[:1]
    if not count:  # one lane compiles for all
        lanes[0].warm_up(_solves(cells, plan, effort.seeds[0], 0))
    pool = ThreadPoolExecutor(len(lanes))
    try:
        starts = range(count, effort.instances, ROUND)
        rounds = list(pool.map(partial(_round, race, plan), lanes, starts))
    finally:
        pool.shutdown(wait=False)  # after an interruption, closing the bench ends the rounds
    turns = [turn for own_turns in rounds for turn in own_turns]
    for cell in cells:
        race[cell] += [turn[cell] for turn in turns]
    return turns


def _round(race: Race, plan: Plan, lane: Lane, start: int) -> list[Turn]:
    """`start` counts the turns before it. Lanes start at different seeds, to share the judging."""
    cells, number, began = list(race), start // ROUND, time.time()
    effort = plan[cells[0]]
    so_far = {cell: list(records) for cell, records in race.items()}
    turns = []
    for place in range(min(ROUND, effort.instances - start)):
        seed = effort.seeds[(place + lane.number * ROUND // 2) % min(ROUND, len(effort.seeds))]
        order = cells[::-1] if (seed + number) % 2 else cells
        untried = dict(_untried(so_far))
        for record in race[cells[0]]:  # without base's time, head's is of no use
            if record.seed == seed and record.reason.startswith(TIMED_OUT):
                untried = dict.fromkeys(cells, _not_tried(record))
        turns.append(_turn(lane, _solves(order, plan, seed, number), untried))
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


def _solves(cells: list[Cell], plan: Plan, seed: int, core: int) -> list[Solve]:
    return [Solve(cell, plan[cell], seed, core if cell.threads == 1 else None) for cell in cells]


def _turn(lane: Lane, solves: list[Solve], untried: dict[Cell, Answer]) -> Turn:
    began, answers = time.time(), dict(untried)
    if tried := [solve for solve in solves if solve.cell not in answers]:
        answers |= lane.measure(tried)
    turn = {}
    for cell, effort, seed, *_ in solves:
        status, reason, measured = answers[cell]
        values = cell.columns | lane.code(cell) | measured | {"turn": began, "round": began}
        values.update(time_limit=effort.time_limit, max_iterations=effort.max_iterations)
        if status != Status.UNTRIED:  # even a failure holds only for these data
            values["instance"] = lane.instances.timed(cell, seed).digest
        turn[cell] = Record(lane.key(cell), status, seed, reason, values).shareable()
    return turn


def _untried(race: Race) -> Iterator[tuple[Cell, Answer]]:
    """The cells that are hopeless, each with the answer that it gets without a try."""
    for cell, earlier in race.items():
        first = earlier[:HOPELESS]
        time_outs = sum(record.reason.startswith(TIMED_OUT) for record in first)
        if time_outs == HOPELESS and not cell.case.is_varied:
            yield cell, _not_tried(first[0])


def _not_tried(time_out: Record) -> Answer:
    return Answer(Status.UNTRIED, f"not tried: {time_out.reason}")


def _progress_bar(title: str, cells: int) -> tqdm:
    return tqdm(
        total=cells,
        bar_format=title + ": {n}/{total} |{bar:20}| {elapsed} {desc}",
        disable=not (title and cells),
        mininterval=0.1 if sys.stderr.isatty() else 30,  # redraws fill a log
        miniters=0,
    )
