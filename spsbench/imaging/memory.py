"""Refusing data that would not fit in memory, before the work starts."""

import math
import re
from contextlib import suppress
from pathlib import Path

from ..errors import InputError


def require_room(needed: int, task: str, advice: str) -> None:
    if needed > (free := available()):
        raise InputError(
            f"{task} needs about {needed / 1e9:.1f} GB, but {free / 1e9:.1f} GB are free; {advice}"
        )


def available() -> float:
    """In bytes, where Linux says so: the least of the machine, its container and `ulimit -v`."""
    limits = "memory.max", "memory/memory.limit_in_bytes"
    machine = 1024 * _number("/proc/meminfo", "MemAvailable:")
    container = min(_number(f"/sys/fs/cgroup/{name}") for name in limits)
    addresses = _number("/proc/self/limits", "Max address space")
    if addresses < math.inf:
        addresses -= 1024 * _number("/proc/self/status", "VmSize:")
    return min(machine, container, addresses)


def _number(path: str, label: str = "") -> float:
    """The one after the label in a file of the system, or infinity."""
    with suppress(OSError):
        if found := re.search(rf"^{label}\s*(\d+)", Path(path).read_text(), re.MULTILINE):
            return int(found[1])
    return math.inf
