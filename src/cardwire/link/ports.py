"""The link that a port's name stands for."""

from cardwire.errors import UsageError
from cardwire.link.base import Link
from cardwire.link.serial import SerialLink


def link_to(port: str) -> Link:
    scheme, marked, _ = port.partition("://")
    if not marked:
        return SerialLink(port)
    if scheme == "socket":
        from cardwire.link.tcp import TcpLink

        return TcpLink(port)
    if scheme == "rfc2217":
        from cardwire.link.rfc2217 import Rfc2217Link

        return Rfc2217Link(port)
    raise UsageError(
        f"{scheme}:// is not a kind of port", "Use a serial port, socket:// or rfc2217://."
    )
