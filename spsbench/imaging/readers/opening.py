"""Opening a user's file: unpacking it, and putting its name before every complaint."""

import bz2
import gzip
import lzma
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from ...errors import InputError

MAX_UNPACKED_BYTES = 3 * 2**30
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


@contextmanager
def opened(path: Path) -> Iterator[tuple[Path, bytes]]:
    """A file with the content of `path`, unpacked if need be, and its first bytes."""
    with _naming(path), ExitStack() as stack:
        if path.is_dir() and (path.suffix.lower() == ".ms" or (path / "table.dat").exists()):
            raise InputError(
                "this is a Measurement Set; export it as UVFITS, as with CASA's exportuvfits"
            )
        if path.exists() and not path.is_file():
            raise InputError("it is not a regular file")
        if stream := _packed_content(path, stack):
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "unpacked")
            _copy(stream, path)
        yield path, _start(path)


def extra(module: str, purpose: str) -> Any:
    """An optional module, or an error that says what needs it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs {package} (pip install {package})") from error


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        if start := file.read(16):
            return start
    raise InputError("the file is empty")


def _packed_content(path: Path, stack: ExitStack) -> Any:
    start = _start(path)
    for magic, unpack in _PACKED.items():
        if start.startswith(magic):
            return stack.enter_context(unpack(path))
    if start.startswith((b"\x1f\x9d", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")):
        raise InputError("unpack it first: only gzip, bzip2, xz and zip are read")
    if start.startswith(b"PK"):
        archive = stack.enter_context(zipfile.ZipFile(path))
        names = [name for name in archive.namelist() if not name.endswith("/")]
        names = [name for name in names if not name.startswith("__MACOSX/")]
        if len(names) == 1 and path.suffix.lower() != ".npz":
            return stack.enter_context(archive.open(names[0]))
    return None


def _copy(stream: Any, target: Path) -> None:
    with target.open("wb") as file:
        while block := stream.read(2**22):
            if file.tell() + len(block) > MAX_UNPACKED_BYTES:
                raise InputError("it unpacks to more than the size limit of 3 GiB")
            file.write(block)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Decoders raise all kinds at a damaged file. An error stands alone, without their warnings."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or unreadable ({error})"
        raise InputError(f"{path}: {cause}") from error
    for category, text in dict.fromkeys((found.category, str(found.message)) for found in caught):
        warnings.warn(f"{path}: {text}", category, stacklevel=2)
