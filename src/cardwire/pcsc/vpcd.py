"""The card's end of a connection to vpcd. To connect is to insert a card, to close to remove it."""

import contextlib
import socket
import struct
from typing import Self

DEFAULT_ADDRESS = "127.0.0.1:35963"  # the second slot is on the next port

POWER_OFF, POWER_ON, RESET, GET_ATR = b"\x00", b"\x01", b"\x02", b"\x04"

_LENGTH_SIZE = 2
_PATIENCE = 1.0
_QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None)


class Connection:
    """Messages that each follow their length. Every failure is an `OSError`."""

    def __init__(self, connected: socket.socket) -> None:
        self._socket = connected
        self._unread = b""

    @classmethod
    def open(cls, address: tuple[str, int]) -> Self:
        connected = socket.create_connection(address, _PATIENCE)
        try:
            if connected.getsockname() == connected.getpeername():
                # vpcd's ports are among those that the system hands to clients. While nobody
                # listens, a client can get that very port, reach itself and keep pcscd from it.
                connected.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                raise ConnectionRefusedError("nothing listens there")
            connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:
            connected.close()
            raise
        return cls(connected)

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def send(self, message: bytes) -> None:
        self._socket.sendall(len(message).to_bytes(_LENGTH_SIZE) + message)

    def receive(self) -> list[bytes]:
        """The messages that are complete after one read. Call it only when data waits."""
        if _QUICKACK is not None:
            # vpcd holds a message back until its length is acknowledged, which Linux would put
            # off for 40 ms. The setting does not last.
            with contextlib.suppress(OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, _QUICKACK, 1)
        data = self._socket.recv(4096)
        if not data:
            raise ConnectionResetError("pcscd has closed the connection")
        self._unread += data
        messages = []
        while len(self._unread) >= (end := _LENGTH_SIZE + int.from_bytes(self._unread[:2])):
            messages.append(self._unread[_LENGTH_SIZE:end])
            self._unread = self._unread[end:]
        return messages
