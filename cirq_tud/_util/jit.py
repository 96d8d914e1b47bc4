"""Compilation by Numba, cached on disk wherever that is possible and safe."""

from __future__ import annotations

import os
import stat
from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """`numba.njit` with these options, and with a cache if there is a private folder for one.

    Numba tries NUMBA_CACHE_DIR, the package's own folder and the user's cache folder. If none will
    do, each process compiles afresh, which takes some seconds.
    """

    def decorate(function: _Function) -> _Function:
        try:
            cached: Any = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Numba's way to say that it can write to none of them.
            pass
        else:
            # With NUMBA_DISABLE_JIT, the function comes back as it is.
            if cached is function or _is_private(cached.stats.cache_path):
                return cached
        uncached: Any = numba.njit(**options)(function)
        return uncached

    return decorate


def _is_private(folder: str) -> bool:
    """Whether no other user can write there. A cache holds code, which would run as ours."""
    if os.name != "posix":
        return True  # Elsewhere the mode bits do not tell.
    try:
        status = os.stat(folder)
    except OSError:
        return False
    # Many systems give each user a group of the same number, and let that group write.
    own_group = status.st_gid == os.geteuid()
    others = stat.S_IWOTH if own_group else stat.S_IWOTH | stat.S_IWGRP
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & others
