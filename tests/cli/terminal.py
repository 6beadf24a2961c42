"""The command line on a terminal of its own."""

import contextlib
import os
import re
import select
import subprocess

from tests.support import CARDWIRE


class Terminal:
    def __init__(self, master, process):
        self._master, self.process, self._unread = master, process, ""

    def type(self, line):
        os.write(self._master, f"{line}\n".encode())

    def expect(self, pattern):
        """Read on until the pattern shows, and give its match."""
        while not (match := re.search(pattern, self._unread)):
            assert select.select([self._master], [], [], 60)[0], self._unread
            try:
                data = os.read(self._master, 4096)
            except OSError:
                data = b""
            assert data, f"it ended without {pattern!r}: {self._unread!r}"
            self._unread += data.decode(errors="replace")
        self._unread = self._unread[match.end() :]
        return match


@contextlib.contextmanager
def on_terminal(*arguments):
    master, slave = os.openpty()
    with subprocess.Popen(
        [*CARDWIRE, *map(str, arguments)],
        stdin=slave,
        stdout=slave,
        stderr=slave,
        env={**os.environ, "TERM": "xterm"},
        start_new_session=True,
    ) as process:
        os.close(slave)
        try:
            yield Terminal(master, process)
        finally:
            process.kill()
            os.close(master)
