"""What lasts from race to race: the instances, the workers, and the answers that are known."""

import os
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .cells import Cell
from .instances import Instances
from .jobs.system import can_share_a_core
from .lanes import Lane
from .records import Key
from .workers import Answer, Side

MAX_LANES = 4  # each holds two solves in memory, and few cases need more rounds


class Bench(ExitStack):
    """It has a lane for each round that may run at one time. Other races use the first.

    `judge` is the code that computes the true gaps. The folder `pictures` gets each answer to the
    first instance as EXPERIMENT-SOLVER.npz, and its truth as EXPERIMENT-truth.npz.
    """

    def __init__(self, judge: Side = Side(), pictures: Path | None = None) -> None:  # noqa: B008
        super().__init__()
        self.instances = Instances(Path(self.enter_context(TemporaryDirectory())))
        cores = len(os.sched_getaffinity(0)) if can_share_a_core() else 1
        known: dict[Any, Answer] = {}
        self.lanes = [
            Lane(number, self.instances, known, judge, pictures)
            for number in range(min(cores, MAX_LANES))
        ]
        for lane in self.lanes:
            self.callback(lane.workers.close)

    def renew(self) -> None:
        """Go on in new processes: the speed of one depends on where its memory happens to lie."""
        for lane in self.lanes:
            lane.workers.renew()

    def key(self, cell: Cell) -> Key:
        return self.lanes[0].key(cell)
