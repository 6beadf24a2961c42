"""What the M104DPCS and the RFID2 must both do, beyond the suites that all families share."""

import random

import pytest

import cardwire
from cardwire.card.keys import FACTORY_KEY
from cardwire.card.timing import WAKE_TIME
from cardwire.readers.m104.protocol import Request
from cardwire.virtual.cards.base import VirtualCard
from cardwire.virtual.cards.catalogue import NAMES
from cardwire.wire.dle import Compact
from cardwire.wire.fields import Bytes, Choice, Int, Secret
from tests.support import KEY_A, KEY_B, H, classic, protect

pytestmark = pytest.mark.parametrize("family", ["m104", "rfid2"])
quirks = pytest.mark.parametrize("quirk", [False, True], ids=["prompt", "ignores-first-request"])


def simulate(family, quirk, *cards):
    virtual = cardwire.simulate(family, *cards)
    for card in virtual.cards():
        card.ignores_first_request = quirk
    return virtual


def connect(virtual, **more):
    return cardwire.open(f"{virtual.family}:sim", virtual=virtual, **more)


def test_a_dump_of_a_factory_1k_is_within_5_percent_of_the_floor(family):
    virtual = cardwire.simulate(family, "classic1k")
    with connect(virtual) as reader:
        before = virtual.bytes_moved
        assert cardwire.dump(reader.scan()).image.complete
        assert virtual.bytes_moved - before <= 1.05 * {"m104": 2494, "rfid2": 1384}[family]
    assert virtual.clock.now() == {"m104": 0, "rfid2": WAKE_TIME}[family]  # and no time-out


@quirks
@pytest.mark.parametrize(
    "name",
    [
        "mini",
        "classic1k",
        "classic2k",
        "classic4k",
        "ultralight",
        "ultralight11",
        "ultralight21",
        "ntag203",
        "ultralightc",
        "ntag213",
        "ntag215",
        "ntag216",
        "cpu-a",
        "cpu-a:04112233445566",
    ],
)
def test_each_type_is_recognised(family, name, quirk):
    virtual = simulate(family, quirk, name)
    with connect(virtual) as reader:
        for _ in range(2):
            card = reader.scan()
            assert (card.type, card.uid) == (name.partition(":")[0], virtual.cards()[0].uid)


def test_a_card_of_no_known_type_still_shows_its_uid(family):
    stranger = VirtualCard(cardwire.CardType.UNKNOWN, H("01020304"), sak=0x40)
    with connect(cardwire.simulate(family, stranger)) as reader:
        card = reader.scan()
        assert (card.type, card.uid) == ("unknown", H("01020304"))
        with pytest.raises(cardwire.Unsupported):
            card.read(4)


@quirks
def test_each_of_several_cards_is_listed_and_written(family, quirk):
    names = ["classic1k:1A2B3C4D", "classic4k:F1F2F3F4", "ntag213", "classic1k:04112233445566"]
    virtual = simulate(family, quirk, *names)
    with connect(virtual) as reader:
        cards = reader.scan_all()
        assert {card.uid: card.type for card in cards} == {
            card.uid: card.type for card in virtual.cards()
        }
        for card in cards + cards[::-1]:
            card.write(4, (card.uid * 4)[:16])
    for card in virtual.cards():
        assert card.image.get(4)[:4] == card.uid[:4]


@quirks
@pytest.mark.parametrize("other", ["classic1k:01020304", "classic1k:F1F2F3F4"])
def test_a_cpu_card_beside_another_is_recognised(family, quirk, other):
    with connect(simulate(family, quirk, "cpu-a", other)) as reader:
        assert sorted(card.type for card in reader.scan_all()) == ["classic1k", "cpu-a"]


def test_a_cpu_card_that_was_left_activated_is_found(family):
    """A real one hears no request until it has lost its power."""
    virtual = simulate(family, True, "cpu-a")

    def activate(reader):
        virtual.cards()[0].power_off()
        if family == "rfid2":
            reader.commands.search()
        reader.commands.reset_cpu()

    with connect(virtual) as reader:
        activate(reader)
        assert reader.scan().type == "cpu-a"
        activate(reader)
    with connect(virtual) as next_program:
        assert next_program.scan().type == "cpu-a"


def test_neither_trace_nor_log_shows_a_key(family):
    new_key, events = H("D1D2D3D4D5D6"), []
    virtual = cardwire.simulate(family, protect(protect(classic(), 1), 2, (0, 0, 0, 1)))
    virtual.firmware.log = events.append
    with connect(virtual, keys=[FACTORY_KEY, KEY_A, KEY_B], trace=events.append) as reader:
        card = reader.scan()
        assert cardwire.dump(card).missing == []
        card.write_value(12, 0x12345678)
        card.decrement(12, 1)
        card.write_trailer(1, new_key + H("78778869") + new_key, card.find_key(1, "B"))
        virtual.remove()
        virtual.place("ntag213")
        reader.scan().is_present()
        reader.commands.write_page(43, new_key[:4])
        if family == "rfid2":
            reader.commands.store_key(0, new_key)
    shown = "".join(f"{event} {event.wire.hex()}" for event in events).replace(" ", "").upper()
    assert "************78778869************" in shown
    for key in (FACTORY_KEY, KEY_A, KEY_B, new_key):
        assert key[:4].hex().upper() not in shown


def plausible(codec, dice):
    if isinstance(codec, Secret):
        return FACTORY_KEY
    if isinstance(codec, Choice):
        return dice.choice(list(codec.codes))
    if isinstance(codec, Int):
        small = dice.randint(max(codec.least, 0), min(codec.most, 7))
        return dice.choice([small, small, codec.most, dice.randint(codec.least, codec.most)])
    assert isinstance(codec, Bytes)
    return dice.randbytes(dice.choice([codec.sizes[0], dice.choice(codec.sizes)]))


@pytest.mark.sampled(10)
@pytest.mark.parametrize("name", NAMES)
def test_no_bytes_make_the_firmware_raise_or_stop_answering(family, name):
    dice, virtual = random.Random(name), cardwire.simulate(family, name)
    virtual.firmware.log = str
    table, uid = virtual.firmware.table, virtual.cards()[0].uid

    def send(code, data):
        frame = (
            Request(0, code, data) if family == "m104" else Compact(code, dice.randrange(2), data)
        )
        virtual.host_write(frame.encode())
        return virtual.host_read()

    for _ in range(400):
        command = dice.choice(list(table))
        data = command.encode(
            tuple(plausible(field.codec, dice) for field in command.request.fields)
        )
        if dice.random() < 0.7 and family == "m104":
            for step in (
                "0501",
                "4652",
                "33" if len(uid) == 7 else f"48{uid.hex()}",
                "4A6004" + "FF" * 6,
            )[: dice.randint(3, 4)]:
                send(H(step)[0], H(step)[1:])
        elif dice.random() < 0.7 and family == "rfid2":
            for step in ("0301", "9400", "7100"):
                send(H(step)[0], H(step)[1:])
        assert send(command.code, data)
        assert send(
            dice.choice([command.code, dice.randrange(256)]), dice.randbytes(dice.randrange(30))
        )
        virtual.host_write(bytes(dice.choices(b"\x02\x03\x10\x00\x04\xff", k=dice.randrange(20))))
        virtual.clock.sleep(0.06)
        virtual.host_read()
