"""Timing solvers against each other: the one way, for races, benchmarks, the gate and the history.

The cells of a race solve one instance back to back, on one core and in alternating order, so that
a drift of the machine's speed meets them all. That is a turn. Where two commits race, they get new
processes after each round of a few turns.
"""

import math
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator

from tqdm import tqdm

from .bench import Bench
from .cells import ROUND, Cell, Plan
from .records import TIMED_OUT, Record, Status
from .workers import Answer

HOPELESS = 2  # if so many first instances run out of time, the others are not tried
Race = dict[Cell, list[Record]]  # with a record for each instance so far


def races_of(cells: Iterable[Cell]) -> list[list[Cell]]:
    races = defaultdict(list)
    for cell in cells:
        races[cell.race].append(cell)
    return list(races.values())


def take_turns(
    bench: Bench, plan: Plan, done: Race | None = None, baseline: str = "", title: str = ""
) -> Iterator[tuple[Cell, Record]]:
    """The solves of each turn as it ends. What is `done` counts towards its cell's effort.

    Where others have solved an instance before, one of them solves it again in the new turn, so
    that this factor is paired. That is the strategy `baseline`, or else the quickest. With a
    `title`, a progress bar counts the finished cells.
    """
    races = [{cell: done[cell] if done else [] for cell in race} for race in races_of(plan)]
    in_rounds = any(cell.side.name and plan[cell].rounds for cell in plan)
    with _progress_bar(title, sum(len(unfinished(race, plan)) for race in races)) as bar:
        while races := [race for race in races if unfinished(race, plan)]:
            if in_rounds:
                bench.renew()
            began = time.time()
            for race in races:
                while cells := unfinished(race, plan):
                    number = min(len(race[cell]) for cell in cells)
                    due = [cell for cell in cells if len(race[cell]) == number]
                    bar.set_description_str(f"{due[0].name}, instance {number}", refresh=False)
                    solving = due + _baseline(race, number, baseline)
                    turn = _turn(bench, solving, number, plan, race)
                    for record in turn.values():
                        record.values["round"] = began  # first, as an `until` may compare by round
                    for cell in due:
                        race[cell].append(turn[cell])
                    left = unfinished(race, plan)
                    for cell, record in turn.items():
                        record.values["last"] = cell not in left
                        yield cell, record
                    bar.update(len(cells) - len(left))
                    if in_rounds and (number + 1) % ROUND == 0:
                        break


def unfinished(race: Race, plan: Plan) -> list[Cell]:
    """The cells that need another instance. Those with an `until` end together."""
    ended = {cell for cell in race if plan[cell].is_met(race[cell])}
    together = [cell for cell in race if plan[cell].until]
    if together and (ended.intersection(together) or _is_precise(race, together, plan)):
        ended.update(together)
    return [cell for cell in race if cell not in ended]


def _is_precise(race: Race, cells: list[Cell], plan: Plan) -> bool:
    leader, *others = cells
    effort, first = plan[leader], race[leader]
    is_mid_round = leader.side.name and len(first) % ROUND
    if len(first) < effort.fewest or is_mid_round or not effort.until:
        return False
    return all(effort.until(first, race[other]) for other in others)


def _baseline(race: Race, number: int, wanted: str) -> list[Cell]:
    """None or one of the cells that have solved instance `number` in an earlier turn."""

    def preference(cell: Cell) -> tuple[bool, float]:
        return cell.strategy != wanted, race[cell][0].values.get("seconds", math.inf)

    earlier = [cell for cell in race if len(race[cell]) > number and cell.job == "solve"]
    solvers = [cell for cell in earlier if race[cell][number].status == Status.OK]
    return sorted(solvers, key=preference)[:1]


def _turn(
    bench: Bench, cells: list[Cell], number: int, plan: Plan, race: Race
) -> dict[Cell, Record]:
    seeds = plan[cells[0]].seeds
    seed = seeds[number % len(seeds)]
    answers = dict(_untried(race))
    answers |= bench.warm_up([cell for cell in cells if cell not in answers], seed, plan)
    records, began = {}, time.time()
    for cell in cells[::-1] if number % 2 else cells:
        status, reason, measured = answers.get(cell) or bench.measure(cell, seed, number // 2, plan)
        values = cell.columns | bench.code(cell) | measured
        # Even a failure holds only for these data, so it too gets their digest.
        if cell.strategy and status != Status.UNTRIED:
            values["instance"] = bench.instances.timed(cell.case, cell.size, seed).digest
        effort = plan[cell]
        values.update(
            time_limit=effort.time_limit, max_iterations=effort.max_iterations, turn=began
        )
        records[cell] = Record(bench.key(cell), status, seed, reason, values).shareable()
    return records


def _untried(race: Race) -> Iterator[tuple[Cell, Answer]]:
    """The cells that are hopeless, each with the answer that it gets without a try."""
    for cell, earlier in race.items():
        first = earlier[:HOPELESS]
        time_outs = sum(record.reason.startswith(TIMED_OUT) for record in first)
        if time_outs == HOPELESS and not cell.case.is_varied:
            yield cell, Answer(Status.UNTRIED, f"not tried: {first[0].reason}")


def _progress_bar(title: str, cells: int) -> tqdm:
    return tqdm(
        total=cells,
        bar_format=title + ": {n}/{total} |{bar:20}| {elapsed} {desc}",
        disable=not (title and cells),
        mininterval=0.1 if sys.stderr.isatty() else 30,  # redraws fill a log
        miniters=0,
    )
