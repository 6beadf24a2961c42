"""What goes to standard error: errors, warnings and progress."""

import contextlib
import sys
from collections.abc import Iterator

from cardwire.card.hextext import printable
from cardwire.errors import Error
from cardwire.readers.driver import Progress


def note(text: object) -> None:
    print(printable(str(text)), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    note(f"warning: {text}")


def complain(error: Error) -> None:
    note(f"error: {error.message}")
    if error.hint:
        note(error.hint)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar on a terminal; nothing elsewhere."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
