"""The bridge on a virtual clock, with the test in vpcd's place."""

import contextlib
import select
import socket

import cardwire
from cardwire.pcsc.bridge import Bridge
from tests.support import H


def _two_ports():
    while True:
        first = socket.create_server(("127.0.0.1", 0))
        try:
            return first, socket.create_server(("127.0.0.1", first.getsockname()[1] + 1))
        except (OSError, OverflowError):
            first.close()


class VpcdSlot:
    def __init__(self, listener, bridge):
        self.listener, self.bridge, self.client = listener, bridge, None

    def atr(self):
        """What pcscd's poll finds: an ATR, or None."""
        if not self.client and select.select([self.listener], [], [], 0)[0]:
            self.client = self.listener.accept()[0]
            self.client.settimeout(10)
            self.client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self.ask("04") if self.client else None

    def power_on(self):
        atr = self.atr()
        self.tell("01")
        return atr

    def tell(self, message):
        self.client.sendall(len(H(message)).to_bytes(2) + H(message))
        self.bridge.step(10)

    def ask(self, message):
        self.tell(message)
        if length := self.client.recv(2):
            return self.client.recv(int.from_bytes(length)).hex().upper()
        self.close()
        return None

    def close(self):
        if self.client:
            self.client.close()
        self.client = None


class Bench:
    def __init__(self, reader, listeners, sam, options):
        self.virtual, self.log = reader.virtual, []
        address, sam = listeners[0].getsockname(), reader.sam(1) if sam else None
        clock = self.virtual.clock
        self.bridge = Bridge(reader, address, self.log.append, sam=sam, clock=clock, **options)
        self.card, self.sam = (VpcdSlot(listener, self.bridge) for listener in listeners)
        self.ask = self.card.ask

    def wait(self, seconds=1):
        for _ in range(seconds * 4):
            self.virtual.clock.sleep(0.25)
            self.bridge.step(0)


@contextlib.contextmanager
def bench(name, *cards, sam=False, **options):
    """Any cards are inserted and powered."""
    first, second = listeners = _two_ports()
    virtual = cardwire.simulate(name, *cards)
    with first, second, cardwire.open(f"{name}:sim", virtual=virtual) as reader:
        made = Bench(reader, listeners, sam, options)
        made.wait()
        made.atr = made.card.power_on() if cards else None
        try:
            yield made
        finally:
            for part in (made.bridge, made.card, made.sam):
                part.close()
