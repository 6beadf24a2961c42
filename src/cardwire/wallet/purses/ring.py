"""A scheme's purse on a Classic card: a ring of three blocks, each a whole record.

A record is its number (3 bytes), the balance (3), the tag (5) and a MAC (5) under the card's own
key. The highest number is the balance. A change is one write over the oldest record, so a torn
block costs nothing but history.
"""

from cardwire.card.classic.access import Access
from cardwire.card.classic.geometry import BLOCK_SIZE, blocks_of
from cardwire.card.classic.trailer import FACTORY, Trailer, plan_change
from cardwire.card.keys import KEY_SIZE, Key, KeyRing
from cardwire.card.runs import pieces
from cardwire.errors import Error, Protected, Refused, Unsupported, WrongKey
from cardwire.host.card_objects.base import Card
from cardwire.host.card_objects.classic.card import ClassicCard
from cardwire.tasks.writes.trailers import apply_change, read_trailer
from cardwire.wallet.change import Change
from cardwire.wallet.note import Record
from cardwire.wallet.purses.base import Purse, Unproven, classic
from cardwire.wallet.purses.recorded import (
    RecordedLayout,
    RecordedPurse,
    next_record,
    packed,
    unpacked,
)
from cardwire.wallet.scheme import CLASSIC_DATA, CLASSIC_RECORD, Scheme

_SLOTS = 3
_READS = 4
_JUST_NOW = 0.25  # seconds in which no card pays at another till and comes back
# Key A, which every tap sends over the air, has the data. Only key B changes the trailer.
_ACCESS = Access((0b000, 0b000, 0b000, 0b011))


class RingLayout(RecordedLayout):
    def open(self, card: Card) -> Purse:
        keyed = self._keyed(card, [self._key_a(card)], KeyRing())
        try:
            return RingPurse(keyed, self._scheme)
        except WrongKey as refusal:
            raise self._stranger(card, refusal) from None

    def check_changeable(self, card: Card) -> None:
        if not classic(card).abilities.keys:
            raise Unsupported("this reader takes no keys, so it cannot work with a scheme")
        if self.block >= card.type.blocks:
            raise Unsupported(f"{card.type.a_label} has no sector {self._scheme.sector}")

    def enrol(self, card: Card, *, overwrite: bool) -> None:
        """The keys come before any money, since a torn trailer can lock its sector for good."""
        sector = self._scheme.sector
        key_a = self._key_a(card)
        key_b = Key(self._scheme.card_key("classic-trailer", card.uid)[:KEY_SIZE], "B")
        keyed = self._keyed(card, [key_a, key_b], classic(card).keys)
        try:
            data = keyed.read(self.block, _SLOTS)
        except WrongKey as refusal:
            refusal.hint += " If the card was pulled as it got its keys, take another card."
            raise
        if any(data) and keyed.working_keys(sector)[0] not in (key_a, key_b):
            if not overwrite:
                raise Protected(
                    f"sector {sector} holds other data, which would be lost",
                    "Take a blank card, or allow the overwrite.",
                )
            with keyed.overwriting():
                keyed.write(self.block, bytes(len(data)))
        wanted = Trailer(key_a.secret, _ACCESS, FACTORY.user_byte, key_b.secret)
        with self._enrolling():
            apply_change(keyed, plan_change(sector, read_trailer(keyed, sector), wanted))

    def _key_a(self, card: Card) -> Key:
        return Key(self._scheme.card_key(CLASSIC_DATA, card.uid)[:KEY_SIZE])

    def _keyed(self, card: Card, own: list[Key], others: KeyRing) -> ClassicCard:
        """Another object for the same card, so that the caller's never learns the scheme's keys."""
        self.check_changeable(card)
        keys = KeyRing(by_sector={self._scheme.sector: own}) | others
        return ClassicCard(card.driver, card.identity, keys, [])


class RingPurse(RecordedPurse):
    def __init__(self, card: ClassicCard, scheme: Scheme) -> None:
        super().__init__(scheme)
        self._card, self._sector = card, scheme.sector
        self._blocks = blocks_of(scheme.sector)[:_SLOTS]
        self._mac_key = scheme.card_key(CLASSIC_RECORD, card.uid)
        # A block that the line has garbled must not pass for a torn one: it may be the newest.
        earlier = None
        for _ in range(_READS):
            self._data = card.read(self._blocks[0], _SLOTS)
            self._read_at = card.driver.session.clock.now()
            if self._take_in(self._data) or self._data == earlier:
                return
            earlier = self._data
            if self.damage:  # after a doubled reply, each block can come in the next one's place
                card.driver.session.fall_out_of_step()
        raise Refused("the purse reads differently each time", "Hold the card still.")

    def commit(self, intent: Change) -> None:
        record, card = next_record(intent), self._card
        slot, data = _slot_of(record), self._encode(record)
        sent = False

        def write(key: Key) -> None:
            nonlocal sent
            # Between two attempts, or while the journal was busy, the card may have paid
            # elsewhere, into this very block.
            fresh = not sent and card.driver.session.clock.now() - self._read_at < _JUST_NOW
            if fresh or card.driver.read_blocks(card.identity, self._blocks, key) == self._data:
                sent = True
                card.driver.write_blocks(card.identity, self._blocks[slot], data, key)

        try:
            card.with_key(self._sector, f"write the {intent.kind}", write)
            found = card.read(self._blocks[slot])
        except Error as failure:
            raise Unproven(failure) from failure
        if found != data:
            raise Unproven(Refused("the card does not hold what was written", "Try again."))

    def _take_in(self, data: bytes) -> bool:
        """Whether all is as whole writes leave it."""
        blocks = list(pieces(data, BLOCK_SIZE))
        found = sorted(filter(None, map(self._decode, range(_SLOTS), blocks)))
        newest = found[-1].sequence if found else 0
        numbers = [record.sequence for record in found]
        whole = list(range(max(1, newest - _SLOTS + 1), newest + 1))
        # Only the block that is written next can be torn, and those after it are blank at first.
        torn = whole[1:] if newest >= _SLOTS else whole
        sound = numbers in (whole, torn) and not any(data[(newest + 1) * BLOCK_SIZE :])
        self.records = tuple(found) if sound else ()
        self.damage = None if sound else "its records have been edited or damaged"
        return sound and numbers == whole and not any(data[newest * BLOCK_SIZE :])

    def _encode(self, record: Record) -> bytes:
        from cryptography.hazmat.primitives.ciphers.algorithms import AES
        from cryptography.hazmat.primitives.cmac import CMAC

        mac = CMAC(AES(self._mac_key))
        mac.update(packed(record))
        return (packed(record) + mac.finalize())[:BLOCK_SIZE]

    def _decode(self, slot: int, block: bytes) -> Record | None:
        record = unpacked(block)
        valid = record.sequence and _slot_of(record) == slot and self._encode(record) == block
        return record if valid else None


def _slot_of(record: Record) -> int:
    return (record.sequence - 1) % _SLOTS
