"""Refusing work that would not fit, before any of it is allocated."""

import contextlib
from pathlib import Path

from ..models.errors import TooLargeError

ALWAYS_FITS = 50e6


def available_bytes() -> float:
    """The least of the machine's free memory, the container's allowance and the process's own cap."""
    import psutil

    limits = [float(psutil.virtual_memory().available)]
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - psutil.Process().memory_info().rss)
    with contextlib.suppress(ImportError):
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            limits.append(cap - psutil.Process().memory_info().vms)
    return 0.8 * max(min(limits), 0.0)


def fits(needed: float) -> bool:
    return needed <= ALWAYS_FITS or needed <= available_bytes()


def in_words(size: float) -> str:
    return f"{size / 1e6:,.0f} MB" if size < 1e9 else f"{size / 1e9:,.1f} GB" if size < 1e15 else f"{size / 1e9:.1e} GB"


def require_memory(needed: float, what: str, remedy: str) -> None:
    if not fits(needed):
        raise TooLargeError(
            f"{what} would need {in_words(needed)} of memory, and {in_words(available_bytes())} is free. {remedy}"
        )
