"""How many cores this process may really use. In a container it has fewer than the machine."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def usable_cores(system: Path = Path("/")) -> int:
    """`system` is the root under which Linux describes the process and its control groups."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, min([cores, *map(math.ceil, _quotas(system))]))


def limit_library_threads(count: int) -> None:
    """For a process of our own: hold linear algebra to so many threads, loaded yet or not."""
    from threadpoolctl import threadpool_limits

    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = str(count)
    threadpool_limits(count)


def _quotas(system: Path) -> Iterator[float]:
    """Each limit on processor time, in cores, of the process's groups and of those above them."""
    groups, own = system / "sys/fs/cgroup", [Path()]
    with suppress(OSError):
        lines = (system / "proc/self/cgroup").read_text(encoding="utf-8").splitlines()
        own += (Path(line.split(":", 2)[-1].lstrip("/")) for line in lines)
    for group in {above for each in own for above in (each, *each.parents)}:
        with suppress(OSError, ValueError, ZeroDivisionError):  # an unlimited quota reads "max"
            quota, period = (groups / group / "cpu.max").read_bytes().split()
            yield int(quota) / int(period)
        with suppress(OSError, ValueError, ZeroDivisionError):  # the first version of the groups
            old = (groups / "cpu" / group / f"cpu.cfs_{name}_us" for name in ("quota", "period"))
            allowed, out_of = (int(path.read_bytes()) for path in old)
            if allowed > 0:
                yield allowed / out_of
