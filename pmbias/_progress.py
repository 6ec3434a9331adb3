"""A progress bar that leaves nothing behind, in a terminal or in a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn


@contextmanager
def progress(
    total: int, shown: bool | None, task: str = "Simulating", noun: str = "replications"
) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes how many are done so far. By default it shows if someone may be watching."""
    console = Console(stderr=True)
    if console.is_jupyter and shown is not False:
        # Rich's own bar needs ipywidgets there. The kernel has already imported its display module.
        display, last = sys.modules["IPython.display"], 0.0
        handle = display.display({}, raw=True, display_id=True)

        def update(done: int) -> None:
            nonlocal last
            if time.monotonic() > last + 0.2:
                last, text = time.monotonic(), f"{done:,} of {total:,} {noun}"
                html = f'<progress value="{done}" max="{total}"></progress> {text}'
                handle.update({"text/html": html, "text/plain": text}, raw=True)

        try:
            yield update
        finally:
            handle.update({"text/html": "", "text/plain": ""}, raw=True)
        return
    columns = (task, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    hidden = not (console.is_terminal if shown is None else shown)
    with Progress(
        *columns, console=console, transient=console.is_terminal, disable=hidden, redirect_stdout=False
    ) as bar:
        own = bar.add_task("", total=total)
        yield lambda done: bar.update(own, completed=done)
