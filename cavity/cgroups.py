"""Limits that Linux puts on this process through control groups, of version 1 or 2.

SLURM, systemd and containers nest their groups, and a limit on any ancestor binds.
"""

import functools
import math
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""


@functools.cache
def _folders(process: Path, controller: str) -> list[Path]:
    """Those of the process's groups and of their ancestors, as far as they are mounted."""
    groups: dict[str, PurePosixPath] = {}  # version 2 lists no controllers, and has the key ""
    for line in _text(process / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), PurePosixPath(group))
    folders = []
    for line in _text(process / "mountinfo").splitlines():
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        if system[0] == "cgroup2":
            own = groups.get("")
        elif system[0] == "cgroup" and controller in system[-1].split(","):
            own = groups.get(controller)
        else:
            continue
        root, place = mount[3:5]  # a container mounts only its own branch
        below = own.relative_to(root) if own and own.is_relative_to(root) else PurePosixPath()
        folders += [Path(place, each) for each in (below, *below.parents)]
    return folders


def _numbers(folder: Path, *names: str) -> list[int]:
    """Words that stand for no limit, max and −1, are left out."""
    words = [word for name in names for word in _text(folder / name).split()]
    return [int(word) for word in words if word.isdigit()]


def memory_bytes() -> float:
    """The tightest limit on memory, or infinity."""
    names = "memory.max", "memory.limit_in_bytes"
    limits = [each for folder in _folders(PROCESS, "memory") for each in _numbers(folder, *names)]
    return min(limits, default=math.inf)


def cpu_quota() -> float:
    """The tightest limit on processor time, in cores, or infinity."""
    names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    found = [_numbers(folder, *names) for folder in _folders(PROCESS, "cpu")]
    return min((pair[0] / pair[1] for pair in found if len(pair) == 2), default=math.inf)
