"""What lasts from race to race: the instances, the workers, and the answers that are known."""

import os
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...fingerprint import fingerprint
from .cells import Cell
from .instances import Instances
from .jobs.system import can_share_a_core
from .records import Key, Row, Status
from .workers import Side, Worker

MAX_LANES = 4  # each holds two solves in memory, and few cases need more rounds


class Bench(ExitStack):
    """It has a lane of workers for each round that may run at one time. Other races use lane 0.

    `judge` is the code that computes the true gaps. The folder `pictures` gets each answer to the
    first instance as EXPERIMENT-SOLVER.npz, and its truth as EXPERIMENT-truth.npz.
    """

    def __init__(self, judge: Side = Side(), pictures: Path | None = None) -> None:  # noqa: B008
        super().__init__()
        self.judge, self.pictures = judge, pictures
        self.instances = Instances(Path(self.enter_context(TemporaryDirectory())))
        self.lanes = min(len(os.sched_getaffinity(0)), MAX_LANES) if can_share_a_core() else 1
        self.known: dict[Any, Any] = {}  # answers that would come out the same in any lane
        self._workers: dict[tuple[Any, ...], Worker] = {}
        self._is_open = True
        self.callback(self._end_workers)

    def worker(
        self, duty: str, lane: int, side: Side, threads: int = 1, strategy: str = ""
    ) -> Worker:
        """All strategies of a commit share one. A dead one is replaced."""
        if not self._is_open:  # so ends a round that was interrupted
            raise RuntimeError("the bench is closed")
        role = duty, lane, side, threads, side.name or strategy
        if role not in self._workers or not self._workers[role].alive:
            self._workers[role] = Worker(side, threads)
        return self._workers[role]

    def worker_for(self, cell: Cell, lane: int, duty: str = "timing") -> Worker:
        return self.worker(duty, lane, cell.side, cell.threads, cell.strategy)

    def renew(self) -> None:
        """Go on in new processes: the speed of one depends on where its memory happens to lie."""
        for (duty, *_), worker in self._workers.items():
            if duty == "timing":
                worker.close()

    def key(self, cell: Cell, lane: int = 0) -> Key:
        solver = fingerprint(cell.strategy, self.code(cell, lane)["code"])
        return Key(cell.experiment, solver, cell.job, cell.side.name, cell.side.commit)

    def code(self, cell: Cell, lane: int) -> Row:
        """What `jobs.code.identify` says, with the strategy's own digest mixed into `code`."""
        if (program := (cell.side, cell.strategy)) not in self.known:
            strategy = self.instances.strategy(cell)
            answer = self.worker_for(cell, lane).ask("code.identify", 60, strategy=strategy)
            found = answer.values if answer.status == Status.OK else {}
            code = fingerprint(found.get("code"), cell.variant and cell.variant.digest)
            self.known[program] = found | {"code": code}
        return self.known[program]

    def _end_workers(self) -> None:
        self._is_open = False
        for worker in list(self._workers.values()):
            worker.close()
