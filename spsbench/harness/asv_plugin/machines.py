"""No questions on a new machine, and no host name or interpreter path in the results."""

import os
import platform
import re
import zlib
from typing import Any

from asv import util
from asv.machine import Machine, MachineCollection

from ...errors import InputError

ENVIRONMENT_LABEL = "SPSBENCH_ENVIRONMENT_LABEL"


def neutral_machine_name() -> str:
    """The processor, its cores, and four digits that tell hosts apart without naming them."""
    details = Machine.get_defaults()
    words = re.findall(r"[a-z0-9]+", re.sub(r"\(\w+\)", "", details["cpu"].lower()))[:3]
    host = zlib.crc32(platform.node().encode()) % 0x10000
    return "-".join([*(words or [details["arch"]]), f"{details['num_cpu']}core", f"{host:04x}"])


def machine_named(name: str | None) -> Machine:
    """This one, under a name that can be a folder's."""
    if name and not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"a machine name takes letters, digits, '.', '-' and '_', got {name!r}")
    machine = Machine()
    vars(machine).update(Machine.get_defaults(), machine=name or neutral_machine_name())
    return machine


def load_without_asking(load: Any, machine_name: str | None = None, **options: Any) -> Machine:
    if options.get("interactive") and not options.get("force_interactive"):
        try:
            known_as = machine_name or Machine.get_unique_machine_name()
            MachineCollection.load(known_as, _path=options.get("_path"))
        except util.UserError:
            return machine_named(machine_name)
    machine = load(machine_name=machine_name, **options)
    if "/" in machine.machine:  # `asv machine` takes any name
        machine_named(machine.machine)
    return machine


def initialise_without_path(initialise: Any, self: Any, *args: Any, **options: Any) -> None:
    initialise(self, *args, **options)
    code = "import sys; print(*sys.version_info[:2], sep='.')"
    self._python = util.check_output([self._executable, "-c", code]).strip()


def environment_name(self: Any) -> str:
    return f"{os.environ.get(ENVIRONMENT_LABEL, 'existing')}-py{self._python}"
