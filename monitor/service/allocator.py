"""Fits the memory management of Python and glibc to work that comes in batches."""

import ctypes
import gc
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def keep_freed_memory() -> None:
    """Each batch frees and takes the same few megabytes. Faulting them in anew cost a quarter of our time."""
    gc.set_threshold(30_000)  # a batch's objects all end with it, so searching them for cycles is wasted
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_TRIM_THRESHOLD, 64 * 2**20)
        mallopt(_MMAP_THRESHOLD, 8 * 2**20)
        mallopt(_ARENA_MAX, 1)
