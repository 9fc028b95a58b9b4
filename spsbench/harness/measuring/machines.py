"""This machine as ASV describes it, under a name that tells nothing of its host."""

import platform
import re
import zlib
from typing import Any

from ...errors import InputError
from .records import Row


def machine_named(name: str | None = None) -> dict[str, str]:
    """By default: the processor, its cores, and four digits that tell hosts apart."""
    from asv.machine import Machine

    if name and not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"a machine name takes letters, digits, '.', '-' and '_', got {name!r}")
    machine = Machine.get_defaults()
    words = re.findall(r"[a-z0-9]+", re.sub(r"\(\w+\)", "", machine["cpu"].lower()))[:3]
    host = zlib.crc32(platform.node().encode()) % 0x10000
    neutral = "-".join([*(words or [machine["arch"]]), f"{machine['num_cpu']}core", f"{host:04x}"])
    return machine | {"machine": name or neutral}


def hardware(machine: dict[str, Any]) -> str:
    """What of ASV's description of a machine decides its speed. A reboot moves a few kB of RAM."""
    memory = str(machine.get("ram") or "")
    parts = (
        machine.get("cpu") or "unknown processor",
        machine.get("arch"),
        machine.get("num_cpu") and f"{machine['num_cpu']} cores",
        f"{int(memory) / 2**30:.0f} GiB" if memory.isdecimal() else memory,
    )
    return ", ".join(filter(None, parts))


def run_details(machine: dict[str, Any], commit: str, environment: str, date: int | None) -> Row:
    """What every row of a run repeats. The `date` is the commit's, in Unix milliseconds."""
    return {
        "machine": machine["machine"],
        "commit": commit,
        "environment": environment,
        "date": date,
        "cpu": machine.get("cpu") or "unknown processor",
        "hardware": hardware(machine),
    }
