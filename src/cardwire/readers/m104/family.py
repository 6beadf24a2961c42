"""The M104DPCS's parts, put together."""

from cardwire.card.value import checked_number
from cardwire.readers.m104.driver import M104Driver
from cardwire.readers.m104.firmware import M104Firmware
from cardwire.readers.m104.protocol import BROADCAST, Commands
from cardwire.readers.m104.session import M104Session
from cardwire.readers.reader import Reader
from cardwire.readers.registry import Family
from cardwire.wire.options import Options


class M104(Reader):
    family = "m104"
    commands: Commands
    _session: M104Session

    def at(self, address: int) -> "M104":
        """Another module on the same line. It can be used until this reader is closed."""
        session = self._session.at(checked_number(address, "the address", 1, BROADCAST))
        return M104(M104Driver(session, Options()), Options(), self.keys)


FAMILY = Family(M104, M104Session, M104Driver, M104Firmware)
