"""NumPy's files, sized from their headers before anything is allocated. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from ..validation import MAX_PIXELS, Array
from .atomic import replacing

MAX_ELEMENTS = 4 * MAX_PIXELS  # the largest image, with four channels


def read_npy(file: IO[bytes], stored_bytes: int, name: str = "the array") -> Array:
    """One array from a seekable stream of `stored_bytes` bytes."""
    first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled objects, which are never loaded; save numbers")
    if dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, got data of type {dtype}")
    size = math.prod(shape)
    is_plane = len(shape) == 2 and min(shape) > 4
    if size > (MAX_PIXELS if is_plane else MAX_ELEMENTS):
        raise InputError(
            f"{name} has shape {shape}, past the size limit of {MAX_PIXELS:,} pixels (8192x8192)"
        )
    if size * dtype.itemsize > stored_bytes - file.tell():
        raise InputError(f"{name} is cut short: its header promises shape {shape}")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def read_npz(path: Path, names: Sequence[str]) -> dict[str, Array]:
    """The arrays with these names, in any letter case. Others in the archive are left unread."""
    with zipfile.ZipFile(path) as archive:
        stored = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        if "[Content_Types].xml" in stored or "mimetype" in stored:
            raise InputError("this is a workbook; save its sheet as CSV")
        arrays = {}
        for name in names:
            matches = [name] if name in stored else [key for key in stored if key.lower() == name]
            if len(matches) != 1:
                raise InputError(
                    f"it needs one array named {name!r} (in all: {', '.join(names)}), "
                    f"but holds {', '.join(map(repr, stored)) or 'nothing'}"
                )
            member = stored[matches[0]]
            with archive.open(member) as file:
                arrays[name] = read_npy(file, member.file_size, repr(name))
    return arrays


def write_npz(path: Path, version: int, arrays: dict[str, Array]) -> None:
    """Atomically, with the version of its format as the array `format`."""
    # np.savez leaves its archive open on a full disk, which later prints a traceback.
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, array in {"format": np.array(version), **arrays}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, array)
