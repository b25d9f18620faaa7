"""How many cores this process may really use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def usable_cores(cgroups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> int:
    """The cores that the process may run on, or fewer if a container's CPU quota is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [math.ceil(quota) for folder in _folders(cgroups, membership) for quota in _quotas(folder) if quota > 0]
    return min([cores, *quotas])


def _folders(cgroups: Path, membership: Path) -> Iterator[Path]:
    """The control groups that can set a quota: this process's own and all above it."""
    yield from (cgroups, cgroups / "cpu")
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = PurePosixPath(name.lstrip("/"))
                yield from (cgroups / controllers / level for level in (group, *group.parents))


def _quotas(folder: Path) -> Iterator[float]:
    with suppress(OSError, ValueError):  # Version 2, in which no quota reads "max".
        quota, period = (folder / "cpu.max").read_text().split()
        yield int(quota) / int(period)
    with suppress(OSError, ValueError):  # Version 1, in which no quota reads -1.
        yield int((folder / "cpu.cfs_quota_us").read_text()) / int((folder / "cpu.cfs_period_us").read_text())
