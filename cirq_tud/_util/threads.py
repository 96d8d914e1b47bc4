"""Linear algebra on one thread, so that its rounding does not depend on the number of cores.

The matrices are small, and one thread is also the quickest for them.
"""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be found.)
import threadpoolctl

_lock = threading.Lock()
_users = 0
_limit: Any = None


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """Limits BLAS to one thread. Also a decorator.

    The setting is the whole process's, so the last caller to leave restores it.
    """
    global _users, _limit
    with _lock:
        if not _users:
            _limit = _libraries().limit(limits=1, user_api="blas")
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()


@functools.cache
def _libraries() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()
