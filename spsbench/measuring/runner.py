"""Timing solvers against each other: the one way, for races, benchmarks, the gate and the history.

The cells of a race solve one instance back to back, on one core and in alternating order, so that
a drift of the machine's speed meets them all. That is a turn. Where two commits race, they get new
processes after each round of a few turns.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from .bench import Bench
from .cells import ROUND, Cell, Plan
from .instances import CaseError
from .records import Record, Status
from .workers import Answer

HOPELESS = 2  # if so many first instances stay unsolved, the others count so without a try
Race = dict[Cell, list[Record]]  # with a record for each instance so far


def races_of(cells: Iterable[Cell]) -> list[list[Cell]]:
    races = defaultdict(list)
    for cell in cells:
        races[cell.race].append(cell)
    return list(races.values())


def take_turns(
    bench: Bench, plan: Plan, done: Mapping[Cell, list[Record]] | None = None, baseline: str = ""
) -> Iterator[tuple[Cell, Record]]:
    """The solves of each turn as it ends. What is `done` counts towards its cell's effort.

    Where others have solved an instance before, one of them solves it again in the new turn, so
    that this factor is paired. That is the strategy `baseline`, or else the quickest.
    """
    done = done or {}
    races = [{cell: list(done.get(cell, ())) for cell in race} for race in races_of(plan)]
    in_rounds = any(cell.side.name and plan[cell].rounds for cell in plan)
    while races := [race for race in races if unfinished(race, plan)]:
        if in_rounds:
            bench.renew()
        began = time.time()
        for race in races:
            while cells := unfinished(race, plan):
                number = min(len(race[cell]) for cell in cells)
                due = [cell for cell in cells if len(race[cell]) == number]
                turn = _turn(bench, due + _baseline(race, number, baseline), number, plan, race)
                for cell in due:
                    race[cell].append(turn[cell])
                left = unfinished(race, plan)
                for cell, record in turn.items():
                    progress = {"round": began, "last": cell not in left}
                    turn[cell] = replace(record, values={**record.values, **progress})
                for cell in due:
                    race[cell][-1] = turn[cell]
                yield from turn.items()
                if in_rounds and (number + 1) % ROUND == 0:
                    break
            bench.instances.forget()


def unfinished(race: Race, plan: Plan) -> list[Cell]:
    cells = [cell for cell in race if not plan[cell].is_met(race[cell])]
    together = [cell for cell in race if plan[cell].until]
    if together and (set(together) - set(cells) or _is_precise(race, together, plan)):
        return [cell for cell in cells if cell not in together]
    return cells


def _is_precise(race: Race, cells: list[Cell], plan: Plan) -> bool:
    first, *others = (race[cell] for cell in cells)
    effort = plan[cells[0]]
    is_mid_round = cells[0].side.name and len(first) % ROUND
    if len(first) < effort.fewest or is_mid_round:
        return False
    assert effort.until
    return all(effort.until(first, other) for other in others)


def _baseline(race: Race, number: int, wanted: str) -> list[Cell]:
    """None or one of the cells that have solved instance `number` in an earlier turn."""

    def preference(cell: Cell) -> tuple[bool, float]:
        return cell.strategy != wanted, race[cell][0].values.get("seconds", math.inf)

    earlier = [cell for cell in race if len(race[cell]) > number]
    solvers = [cell for cell in earlier if race[cell][number].status == Status.OK]
    return sorted(solvers, key=preference)[:1]


def _turn(
    bench: Bench, cells: list[Cell], number: int, plan: Plan, race: Race
) -> dict[Cell, Record]:
    seeds = plan[cells[0]].seeds
    seed = seeds[number % len(seeds)]
    untried = {cell: _untried(race[cell]) for cell in cells if _is_hopeless(cell, race[cell])}
    tried = [cell for cell in cells if cell not in untried]
    try:
        if tried and tried[0].strategy:
            bench.instances.get(tried[0].case, tried[0].size, seed)
        bench.warm_up(tried, seed, plan)
    except CaseError as error:
        untried |= dict.fromkeys(tried, error.answer)
    records, began = {}, time.time()
    for cell in cells[::-1] if number % 2 else cells:
        answer = untried.get(cell) or bench.measure(cell, seed, number // 2, plan)
        limits = {"time_limit": plan[cell].time_limit, "max_iterations": plan[cell].max_iterations}
        values = {**cell.columns, **bench.code(cell), **limits, "turn": began, **answer.values}
        records[cell] = Record(bench.key(cell), answer.status, seed, answer.reason, values)
    bench.instances.forget(seed)
    return records


def _is_hopeless(cell: Cell, earlier: list[Record]) -> bool:
    if cell.case.is_varied or len(earlier) < HOPELESS:
        return False
    return all(record.status in (Status.UNSOLVED, Status.FAILED) for record in earlier)


def _untried(earlier: list[Record]) -> Answer:
    return Answer(earlier[0].status, f"not tried: {earlier[0].reason}", {"untried": True})
