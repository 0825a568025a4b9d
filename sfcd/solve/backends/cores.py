"""How many processes are worth running at once."""

import math
import os
from collections.abc import Iterator


def usable_cores(root: str = "") -> int:
    """Returns how many cores this process may run on, within its container's CPU limit. `root` stands for `/`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.floor(min([cores, *_quotas(root)])))


def _quotas(root: str) -> Iterator[float]:
    """Yields in cores the limits of the process's control groups and their parents. A container may see just one."""
    for line in _read(f"{root}/proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 2 of control groups names no controllers.
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        steps = path.split("/")
        for depth in range(len(steps)):
            folder = f"{root}/sys/fs/cgroup/{controllers}/{'/'.join(steps[: depth + 1])}"
            match " ".join(_read(f"{folder}/{name}") for name in files).split():
                case [quota, period] if quota.isdigit() and period.isdigit():
                    yield int(quota) / int(period)


def _read(path: str) -> str:
    try:
        with open(path, errors="replace") as file:  # noqa: PTH123 - the core does not import pathlib
            return file.read()
    except OSError:
        return ""
