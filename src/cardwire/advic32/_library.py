"""The one link that a process has, as it had with the DLL, and the way errors become codes."""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import ParamSpec

from cardwire import connect
from cardwire.advic32._ports import Ports
from cardwire.advic32._terminal import Terminal
from cardwire.errors import Error, UsageError

MI_OK, MI_ERR = 0, 1
_Parameters = ParamSpec("_Parameters")


class _LastError(threading.local):
    error: Error | None = None


class Library:
    def __init__(self) -> None:
        self.ports = Ports()
        self.last = _LastError()
        self._terminal: Terminal | None = None
        self._lock = threading.RLock()

    @property
    def terminal(self) -> Terminal:
        if self._terminal is None:
            raise UsageError("no reader is linked", "Call LinkCom or AutoLinkCom first.")
        return self._terminal

    def link(self, reader: str) -> None:
        self.unlink()
        with contextlib.ExitStack() as unless_linked:
            terminal = Terminal(unless_linked.enter_context(connect.open(reader)))
            unless_linked.pop_all()
        self._terminal = terminal

    def unlink(self) -> None:
        terminal, self._terminal = self._terminal, None
        if terminal:
            terminal.reader.close()

    def function(self, body: Callable[_Parameters, None]) -> Callable[_Parameters, int]:
        """Make a function return a code, and keep its error instead of raising it."""

        @functools.wraps(body)
        def call(*given: _Parameters.args, **named: _Parameters.kwargs) -> int:
            self.last.error = None
            try:
                with self._lock:
                    body(*given, **named)
            except Error as error:
                self.last.error = error
                return MI_ERR
            return MI_OK

        return call
