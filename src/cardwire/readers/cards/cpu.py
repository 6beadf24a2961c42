"""Cards that take APDUs: ISO 14443-4 cards and SAMs."""

from functools import partial

from cardwire.card.types import Identity
from cardwire.errors import InDoubt, Refused
from cardwire.readers.cards.base import Card
from cardwire.readers.driver import Driver


class CpuCard(Card):
    def __init__(self, driver: Driver, identity: Identity) -> None:
        super().__init__(driver, identity)
        self._activated_in: int | None = None

    def reset(self) -> bytes:
        """Start a fresh session, and give the ATS, or a type B card's ATQB."""
        driver = self._driver
        with self.exclusive():
            if self._activated_in is not None:
                driver.selected = None
            ats = self._try("activate the card", partial(driver.activate, self.identity), 2)
            self._activated_in = driver.selections
            return ats or self.identity.atqb

    def transmit(self, apdu: bytes) -> bytes:
        """Send one APDU, once, and give the response with its status word."""
        driver = self._driver
        with self.exclusive():
            if self._activated_in != driver.selections or not driver.is_selected(self.identity):
                self.reset()
            try:
                return driver.transmit(self.identity, apdu)
            except (Refused, InDoubt):
                driver.selected = None
                raise


class Sam:
    """The contact card in one of a reader's slots."""

    def __init__(self, driver: Driver, slot: int, baud: int) -> None:
        self._driver = driver
        self.slot = slot
        self.baud = baud
        self._atr: bytes | None = None

    def reset(self) -> bytes:
        """Start a fresh session and give the ATR."""
        with self._driver.session.lock:
            self._atr = self._driver.reset_sam(self.slot, self.baud)
            return self._atr

    def transmit(self, apdu: bytes) -> bytes:
        with self._driver.session.lock:
            if self._atr is None:
                self.reset()
            return self._driver.transmit_sam(self.slot, apdu)
