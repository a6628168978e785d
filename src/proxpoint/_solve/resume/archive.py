"""Files that are safe to keep: written atomically, versioned, and free of pickle."""

import json
import os
import secrets
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

FilePath = str | os.PathLike[str]

_HEADER = "__header__"


@contextmanager
def atomic_write(path: FilePath) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path` only once it is whole and on disk."""
    if Path(path).exists() and not Path(path).is_file():
        # A pipe or a device, such as /dev/stdout, must be written to and never replaced.
        with Path(path).open("wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        file = draft.open("xb")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_archive(
    path: FilePath, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Save a JSON header and named arrays as one NumPy .npz file."""
    text = json.dumps({"format": f"proxpoint {kind}", "version": version, "header": header})
    members = {_HEADER: np.frombuffer(text.encode(), np.uint8), **arrays}
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_archive(
    path: FilePath, kind: str, newest_version: int
) -> tuple[int, dict[str, Any], dict[str, NDArray[Any]]]:
    """The version, header and arrays of an archive. The file is only ever read."""
    with Path(path).open("rb") as file:
        try:
            arrays = _read_members(file)
            envelope = json.loads(arrays.pop(_HEADER).tobytes())
            found, version, header = (envelope[key] for key in ("format", "version", "header"))
            is_newer = version > newest_version
        except (
            *(ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError),
            *(zipfile.BadZipFile, zlib.error),
        ):
            raise ValueError(f"{path} is damaged, or is not a proxpoint {kind}.") from None
    if found != f"proxpoint {kind}":
        raise ValueError(f"{path} is a {found}, not a proxpoint {kind}.")
    if is_newer:
        raise ValueError(
            f"{path} has format version {version}, but this proxpoint reads up to version "
            f"{newest_version}. Upgrade proxpoint."
        )
    return version, header, arrays


def _read_members(file: IO[bytes]) -> dict[str, NDArray[Any]]:
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        if archive.testzip() is not None:
            raise zipfile.BadZipFile
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member)
    return arrays
