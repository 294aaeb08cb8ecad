"""The cores and memory that this process may use.

A container, JupyterHub or a Slurm job sets its limits through Linux's control groups, and the kernel kills
a process that passes them, however much the host has free. A group is also bound by each group above it.
"""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath
from typing import Any

import psutil

# Like the builtin `map`. A run passes one that uses its threads and can be cancelled between items.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The files of a limit and of the use, and the line of memory.stat for the page cache that can be dropped.
_MEMORY_V2 = ("memory.max", "memory.current", "inactive_file")
_MEMORY_V1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")


def usable_cores() -> int:
    """The cores that this process may run on, and has the quota to keep busy."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(allowed, _core_quota())))


def free_memory() -> int:
    """Bytes that can be allocated without swapping, or being killed."""
    free = psutil.virtual_memory().available
    for folder in _group_folders("memory"):
        for limit_file, use_file, cache_line in (_MEMORY_V2, _MEMORY_V1):
            if (limit := _numbers(folder / limit_file)) and (use := _numbers(folder / use_file)):
                statistics = dict(line.split() for line in _text(folder / "memory.stat").splitlines())
                free = min(free, limit[0] - use[0] + int(statistics.get(cache_line, 0)))
    return max(0, int(free))


@functools.cache
def _core_quota() -> float:
    quotas = [math.inf]
    for folder in _group_folders("cpu"):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        microseconds = [number for name in files for number in _numbers(folder / name)]
        if len(microseconds) == 2:  # the quota and its period; with no limit, only the period is a number
            quotas.append(microseconds[0] / microseconds[1])
    return min(quotas)


@functools.cache
def _group_folders(controller: str) -> list[Path]:
    """This process's group and those above it. A container sees its own group as the root."""
    folders = []
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # version 2 names none
            root, path = _GROUPS / controller if controllers else _GROUPS, PurePosixPath(group.lstrip("/"))
            folders += [root / ancestor for ancestor in (path, *path.parents)]
    return [folder for folder in folders if folder.is_dir()]


def _numbers(path: Path) -> list[int]:
    """Leaves out "max" and −1, which mean that there is no limit."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    """Empty where the system has no such file, and so no such limit."""
    try:
        return path.read_text(encoding="utf-8")
    except OSError:
        return ""
