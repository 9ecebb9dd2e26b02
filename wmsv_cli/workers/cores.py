"""How many cores this process can keep busy."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


def _own_groups() -> Iterator[Path]:
    """The control groups that may limit us. A container sees its own as the topmost."""
    for line in _MEMBERSHIP.read_text().splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            group = Path(name.lstrip("/"))
            yield from (_CONTROL_GROUPS / controllers / each for each in (group, *group.parents))


def _quota(group: Path) -> float:
    """The cores' worth of time that a group allows, in version 2's files or else version 1's."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            allowed, period = (int(n) for name in names for n in (group / name).read_text().split())
            if allowed > 0:
                return allowed / period
    return math.inf


def usable_cores() -> int:
    """The cores that this process may run on, or its container's CPU quota if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        return math.ceil(min([cores or 1, *map(_quota, _own_groups())]))
    except (OSError, ValueError):  # a system without control groups
        return cores or 1
