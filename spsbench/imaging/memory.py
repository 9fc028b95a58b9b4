"""Refusing a picture that would not fit in memory, before the work starts."""

import math
from contextlib import suppress
from pathlib import Path

from ..errors import InputError

BYTES_A_PIXEL = 150  # at the peak, under --auto


def require_room(pixels: int) -> None:
    if (needed := BYTES_A_PIXEL * pixels) > (free := available()):
        raise InputError(
            f"--auto needs about {needed / 1e9:.1f} GB for {pixels:,} pixels, but "
            f"{free / 1e9:.1f} GB are free; cut the picture into parts, or bin it"
        )


def available() -> float:
    """In bytes, where Linux says so: the least of the machine, its container and `ulimit -v`."""
    found = [math.inf]
    with suppress(OSError, IndexError):
        found.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            found.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(OSError, IndexError, ValueError):
        limit = int(Path("/proc/self/limits").read_text().split("Max address space")[1].split()[0])
        found.append(
            limit - 1024 * int(Path("/proc/self/status").read_text().split("VmSize:")[1].split()[0])
        )
    return min(found)
