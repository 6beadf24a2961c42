"""The link to a virtual reader in the same process."""

from cardwire.errors import PortError
from cardwire.link.base import Line, Link
from cardwire.virtual.reader import VirtualReader

_TICK = 1e-9  # makes sure that rounding never leaves the clock just short of an event


class VirtualLink(Link):
    adjustable = True
    virtual: VirtualReader

    def __init__(self, virtual: VirtualReader) -> None:
        super().__init__("sim", virtual.clock)
        self.virtual = virtual
        self._line: Line | None = None
        self._unpluggings = 0

    @property
    def is_open(self) -> bool:
        return self._line is not None

    def open(self, line: Line) -> None:
        if self.clock.now() < self.virtual.plugged_in_at:
            raise PortError("cannot open sim: it is unplugged", "Try again when it is back.")
        self._line, self._unpluggings = line, self.virtual.unpluggings

    def close(self) -> None:
        self._line = None

    def set_line(self, line: Line) -> None:
        self._check()
        self._line = line

    def write(self, data: bytes) -> None:
        self._check()
        self.virtual.host_write(data, self._line)

    def read(self, timeout: float) -> bytes:
        clock, virtual = self.clock, self.virtual
        deadline = clock.now() + timeout
        while True:
            self._check()
            data = virtual.host_read(self._line)
            now = clock.now()
            if data or now >= deadline:
                return data
            clock.sleep(min(virtual.next_event(), deadline) - now + _TICK)

    def _check(self) -> None:
        if self._line is None or self._unpluggings != self.virtual.unpluggings:
            self.close()
            raise PortError("lost sim: it was unplugged", "Try again when it is back.")
