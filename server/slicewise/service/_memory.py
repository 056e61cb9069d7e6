"""Keeps the server's idle memory from growing with its threads."""

import ctypes
import os
import platform

_M_ARENA_MAX = -8  # from glibc's malloc.h
_ARENAS = 2


def share_freed_memory() -> None:
    """glibc makes eight heaps for each core, and each would keep its last large solve's memory."""
    if platform.libc_ver()[0] == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, _ARENAS)
