"""One progress bar for a long call, on a terminal or in a notebook and nowhere else.

A public call opens a `task`. Loops at any depth below it go through `track`. The bar is that of the
outermost one with several items, and its label counts the innermost. Quick calls never draw it.
"""

from __future__ import annotations

import contextlib
import contextvars
import dataclasses
import sys
import threading
import warnings
from collections.abc import Collection, Generator, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.25
_FORMAT = "{desc} {bar} {n:.0f}/{total:.0f} [{elapsed}]"


@dataclasses.dataclass(eq=False)
class _Loop:
    name: str
    total: int
    done: int = 0


class _Bar:
    """A progress bar, drawn by a separate thread so that its clock runs during long work."""

    def __init__(self, title: str, delay: float) -> None:
        self.title = title
        self.loops: list[_Loop] = []  # Outermost first.
        self._finished = threading.Event()
        self._thread = threading.Thread(
            target=contextvars.copy_context().run, args=(self._draw, delay), daemon=True
        )

    def __enter__(self) -> _Bar:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._thread.join()

    def state(self) -> tuple[str, int, int]:
        """The label, the items that are done, and their total."""
        loops = list(self.loops)
        if not loops:
            return self.title, 0, 1
        depth = next((n for n, loop in enumerate(loops) if loop.total > 1), len(loops) - 1)
        shown, last = loops[depth], loops[-1]
        names = [loop.name for loop in loops[max(0, depth - 1) : depth + 1]]
        if last is not shown:
            names.append(f"{last.name} {last.done + 1}/{last.total}")
        return f"{self.title}: {', '.join(names)}", shown.done, shown.total

    def _draw(self, delay: float) -> None:
        if self._finished.wait(delay):
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "IProgress not found")  # It falls back on text.
            from tqdm.auto import tqdm

        with tqdm(desc=self.title, total=1, leave=False, bar_format=_FORMAT) as bar:
            bar.start_t -= delay
            while True:
                label, bar.n, bar.total = self.state()
                bar.set_description_str(label, refresh=False)
                bar.update(0)
                bar.refresh()
                if self._finished.wait(_REDRAW_SECONDS):
                    return


_OUTSIDE, _HIDDEN = "outside", "hidden"
_current: contextvars.ContextVar[_Bar | str] = contextvars.ContextVar("bar", default=_OUTSIDE)


@contextlib.contextmanager
def task(title: str, shown: bool | None = None) -> Iterator[None]:
    """Opens the progress bar, unless an outer task has decided already. Also a decorator.

    Args:
        title: What the bar is labelled with.
        shown: True draws it at once and anywhere, and False never. By default it is drawn after two
            seconds, on a terminal or in a notebook.
    """
    if _current.get() is not _OUTSIDE:
        yield
        return
    with contextlib.ExitStack() as stack:
        bar: _Bar | str = _HIDDEN
        if shown or (shown is None and _someone_is_watching()):
            bar = stack.enter_context(_Bar(title, 0 if shown else _QUIET_SECONDS))
        stack.callback(_current.reset, _current.set(bar))
        yield


def track(items: Collection[_Item], name: str) -> Generator[_Item, None, None]:
    """Yields the items, counting them under this name on the progress bar if there is one."""
    bar = _current.get()
    if not isinstance(bar, _Bar):
        yield from items
        return
    depth, loop = len(bar.loops), _Loop(name, len(items))
    bar.loops.append(loop)
    try:
        for item in items:
            yield item
            loop.done += 1
            del bar.loops[depth + 1 :]  # Inner loops that an error or a break cut short.
    finally:
        bar.loops[:] = [other for other in bar.loops if other is not loop]


@contextlib.contextmanager
def stage(name: str) -> Iterator[None]:
    """Puts this name on the bar, before those of the loops within."""
    with contextlib.closing(track([None], name)) as loop:
        next(loop)
        yield


def _someone_is_watching() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())
