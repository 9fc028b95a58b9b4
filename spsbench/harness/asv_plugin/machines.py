"""No questions on a new machine, and no host name or interpreter path in the results."""

import os
from pathlib import Path
from typing import Any

from asv.machine import Machine, MachineCollection
from asv.util import UserError

from ..measuring.machines import machine_named

ENVIRONMENT_LABEL = "SPSBENCH_ENVIRONMENT_LABEL"


def load_without_asking(load: Any, machine_name: str | None = None, **options: Any) -> Machine:
    if options.get("interactive") and not options.get("force_interactive"):
        try:
            MachineCollection.load(machine_name or Machine.get_unique_machine_name())
        except UserError:
            machine = Machine()
            vars(machine).update(machine_named(machine_name))
            return machine
    machine = load(machine_name=machine_name, **options)
    if "/" in machine.machine:  # `asv machine` takes any name
        machine_named(machine.machine)
    return machine


def save_if_new(save: Any, machine: Machine, results_dir: str) -> None:
    """Each result names its own hardware, so a machine's first description can stay."""
    if not Path(results_dir, machine.machine, "machine.json").exists():
        save(machine, results_dir)


def initialise_without_path(initialise: Any, self: Any, *args: Any, **options: Any) -> None:
    initialise(self, *args, **options)
    self._python = self.run(["-c", "import sys; print(*sys.version_info[:2], sep='.')"]).strip()


def environment_name(self: Any) -> str:
    return f"{os.getenv(ENVIRONMENT_LABEL, 'existing')}-py{self._python}"
