"""How much more memory this process can have."""

import ctypes
import math
import os
import sys
from contextlib import suppress
from pathlib import Path

# Bytes that any machine which runs SciPy should be able to spare, for a system that will not say.
_ASSUMED = 2.0**31
# Where only the installed memory is known, other programs are taken to hold the rest.
_SPARE_SHARE = 0.5

# For versions 2 and 1 of control groups: the folder, the limit, the use, and the idle file cache.
_UNIFIED = "", "memory.max", "memory.current", "inactive_file"
_LEGACY = "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"

_UNREADABLE = OSError, ValueError, LookupError


def available_memory(root: Path = Path("/")) -> float:
    """Bytes, under the tightest of the machine's, the process's and the container's limits."""
    if sys.platform == "win32":
        return _windows_room()
    return max(min(_machine_room(root), _address_room(root), _group_room(root)), 0.0)


def _machine_room(root: Path) -> float:
    with suppress(*_UNREADABLE):
        return 1024 * _field(root / "proc/meminfo", "MemAvailable:")
    with suppress(*_UNREADABLE, AttributeError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return _SPARE_SHARE * pages * os.sysconf("SC_PAGE_SIZE")
    return _ASSUMED


def _address_room(root: Path) -> float:
    try:
        import resource
    except ImportError:
        return math.inf
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) == resource.RLIM_INFINITY:
        return math.inf
    with suppress(*_UNREADABLE):
        return limit - 1024 * _field(root / "proc/self/status", "VmSize:")
    return _SPARE_SHARE * limit


def _group_room(root: Path) -> float:
    room = math.inf
    with suppress(*_UNREADABLE):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            mount, *names = _LEGACY if controllers else _UNIFIED
            # Every ancestor's limit binds, and a container may see its own group as the top.
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                room = min(room, _folder_room(root / "sys/fs/cgroup" / mount / folder, *names))
    return room


def _folder_room(folder: Path, limit: str, use: str, cache: str) -> float:
    room = math.inf
    with suppress(*_UNREADABLE):  # No limit is written as "max".
        room = float((folder / limit).read_text())
        room -= float((folder / use).read_text())
        room += _field(folder / "memory.stat", cache)
    return room


def _field(file: Path, name: str) -> float:
    words = file.read_text().split()
    return float(words[words.index(name) + 1])


def _windows_room() -> float:
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its own size, then pairs of total and available bytes.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            physical, committable, addressable = status[2:7:2]
            return float(min(physical, committable, addressable))
    return _ASSUMED
