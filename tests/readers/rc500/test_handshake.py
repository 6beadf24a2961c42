import contextlib

import pytest
from hypothesis import given, strategies as st

import cardwire
from cardwire.card.classic.value import ValueBlock
from cardwire.readers.rc500.family import FAMILY
from cardwire.readers.rc500.firmware import Rc500Firmware
from cardwire.readers.rc500.handshake import Frame, Heard, HostSide, ModuleSide, Step
from cardwire.readers.rc500.protocol import TABLE
from cardwire.virtual.link import VirtualLink
from cardwire.wire.fields import Malformed
from cardwire.wire.options import Options
from tests.readers.rc500.helpers import exchange, handshaken, on_link, requests_of, with_firmware
from tests.support import UID, H, ask, classic, scripted

tricky = st.lists(st.sampled_from(H("00 23 45 67 89")) | st.integers(0, 255), max_size=40).map(
    bytes
)
frames = st.builds(Frame, st.integers(0, 255), tricky | st.binary(min_size=255, max_size=255))


@pytest.mark.parametrize(
    ("raw", "complaint"),
    [
        ("B5 01 00 A1", "the XOR is A1 but should be B4"),
        ("B5 02 00 B7", "the length is 02 but should be 01"),
        ("B5 00", "too short"),
    ],
)
def test_a_bad_frame_is_named_with_the_right_value(raw, complaint):
    with pytest.raises(Malformed, match=complaint):
        Frame.decode(H(raw))


@given(frames, st.integers(0, 2100))
def test_any_flipped_bit_is_caught(frame, bit):
    raw = bytearray(frame.encode())
    assert Frame.decode(bytes(raw)) == frame
    raw[bit // 8 % len(raw)] ^= 1 << bit % 8
    with pytest.raises(Malformed):
        Frame.decode(bytes(raw))


@given(frames.filter(lambda frame: frame.code != 0x23), frames, st.integers(1, 20))
def test_both_sides_back_to_back_however_the_bytes_are_split(request, reply, size):
    host, module = HostSide(request), ModuleSide()
    assert module.feed(0x23, 0) is Heard.HELLO
    *silent, last = [module.feed(byte, 0) for byte in host.feed(b"\x45")]
    assert (any(silent), last, Frame.decode(module.frame)) == (False, Heard.REQUEST, request)
    module.hold(reply, 0)
    assert [module.feed(byte, 0) for byte in host.feed(b"\x67")] == [Heard.GO]
    for start in range(0, len(module.frame), size):
        assert host.awaits is Step.REPLY
        assert host.feed(module.frame[start : start + size]) == b""
    assert (host.awaits, Frame.decode(host.reply), host.surplus) == (Step.NOTHING, reply, b"")


any_request = st.builds(
    lambda code, data: b"\x23" + Frame(code, data).encode() + b"\x89",
    st.sampled_from(sorted(TABLE.by_code)),
    tricky | st.builds(lambda n, rest: bytes([n]) + UID + rest, st.integers(0, 16), tricky),
)


@given(st.lists(tricky | any_request, max_size=30), st.sampled_from(["classic1k", "light"]))
def test_the_firmware_survives_any_bytes(pieces, card):
    virtual = cardwire.simulate("rc500", f"{card}:{UID.hex()}")
    for piece in pieces:
        ask(virtual, piece.hex())
    virtual.clock.sleep(0.06)
    assert exchange(virtual, "A1 00 A1") == "00 02 11 00 13"


@pytest.mark.parametrize("card", ["classic1k", "light", "fm11rf005m", "cpu-a"])
def test_every_command_of_every_length_gets_a_sound_reply(card):
    virtual = cardwire.simulate("rc500", f"{card}:{UID.hex()}")
    for code in TABLE.by_code:
        for size in range(23):
            exchange(virtual, Frame(0xAC, b"\x04" + UID).encode().hex())
            request = Frame(code, (b"\x04" + UID + b"\xff" * 18)[:size])
            reply = Frame.decode(H(exchange(virtual, request.encode().hex())))
            assert reply.code in (0x00, 0x01, 0x04, 0x14, 0x33)


def test_the_module_waits_a_second_for_each_step():
    virtual = cardwire.simulate("rc500")
    steps = ("23", "00 00 00", "89")
    assert [ask(virtual, step, 0.99) for step in steps] == ["45", "67", "00 00 00"]
    assert [ask(virtual, step, 1.01) for step in steps] == ["45", "", ""]
    assert [ask(virtual, "23"), ask(virtual, "00 00 00", 1.01), ask(virtual, "89")] == [
        "45",
        "67",
        "",
    ]


def test_half_a_request_is_dropped_after_50_ms():
    virtual = cardwire.simulate("rc500")
    assert [ask(virtual, "23"), ask(virtual, "A1", 0.04), ask(virtual, "00 A1")] == ["45", "", "67"]
    assert [ask(virtual, "23"), ask(virtual, "A1", 0.06), ask(virtual, "23")] == ["45", "", "45"]


def test_a_reply_is_given_once():
    virtual = cardwire.simulate("rc500")
    exchange(virtual, "00 00 00")
    assert ask(virtual, "89") == ""


class Meddling(VirtualLink):
    """Loses the byte at one position of the whole conversation, or puts a stray one before it."""

    position, stray, passed = None, None, 0

    def _meddle(self, data):
        at = -1 if self.position is None else self.position - self.passed
        self.passed += len(data)
        if not 0 <= at < len(data):
            return data
        return data[:at] + (data[at + 1 :] if self.stray is None else self.stray + data[at:])

    def write(self, data):
        if data := self._meddle(data):
            super().write(data)

    def read(self, timeout):
        if not getattr(self, "_unread", b""):
            self._unread = self._meddle(super().read(timeout))
        data, self._unread = self._unread[:1], self._unread[1:]  # one by one, as at 9600 baud
        return data


class Stubborn(ModuleSide):
    """Another reading of the manual: it takes no new greeting until its own time is up."""

    def feed(self, byte, now):
        if byte == 0x23 and self.awaits is Step.GO and now <= self._deadline:
            return None
        return super().feed(byte, now)


class StubbornFirmware(Rc500Firmware):
    def power_on(self):
        super().power_on()
        self.handshake = Stubborn()


def at_every_byte(firmware, stray, prepare, job):
    """Run a job on a purse of 100 once for each of its bytes, with that one meddled with."""
    position = 0
    while True:
        image = classic()
        image.set(4, ValueBlock(100, 4).encode())
        virtual = with_firmware(firmware, image)
        link = Meddling(virtual)
        subject = prepare(on_link(link))
        link.position, link.stray, link.passed = position, stray, 0
        began, ran = virtual.clock.now(), requests_of(virtual)
        result = job(subject)
        if link.passed <= position:
            assert position > 10
            return
        yield result, ValueBlock.decode(image.get(4)).value, ran, virtual.clock.now() - began
        position += 1


strays = pytest.mark.parametrize(
    "stray",
    [None, *(bytes([byte]) for byte in H("00 04 23 45 67 89"))],
    ids=lambda stray: stray.hex() if stray else "lost",
)


def ready_to_debit(reader):
    card = reader.scan()
    card.settle_value_order(4, 100)
    card.read(4)
    return card


@pytest.mark.sampled(3)
@strays
@pytest.mark.parametrize(("firmware", "limit"), [(Rc500Firmware, 1.0), (StubbornFirmware, 1.7)])
def test_a_debit_runs_once_whichever_byte_goes_wrong(firmware, limit, stray):
    runs = at_every_byte(firmware, stray, ready_to_debit, lambda card: card.decrement(4, 10))
    for told, held, ran, seconds in runs:
        assert (told, held, ran.count("decrement")) == (90, 90, 1)
        assert seconds < limit


@strays
@pytest.mark.parametrize("amount", [10, 96, 97, 100])  # balances that look like a frame's start
def test_a_bare_debit_is_never_repeated_or_misreported(stray, amount):
    def debit(reader):
        with contextlib.suppress(cardwire.InDoubt):
            return reader.commands.decrement_value(4, UID, amount)

    for told, held, ran, _ in at_every_byte(Rc500Firmware, stray, lambda reader: reader, debit):
        assert ran.count("decrement_value") <= 1
        assert (told, held) in [(100 - amount, 100 - amount), (None, 100 - amount), (None, 100)]


def test_a_stray_zero_does_not_turn_a_refusal_into_success():
    with (
        scripted("rc500", *handshaken("BC 05 04 01 00 00 00 BC", "00 01 00 01")) as reader,
        pytest.raises(cardwire.InDoubt, match="1 bytes do not answer decrement"),
    ):
        reader.commands.decrement(4, 1)


def test_a_debit_whose_greeting_got_no_answer_is_sent_after_the_probes():
    script = [
        ("23", ""),
        *handshaken("00 00 00", "00 00 00"),
        *handshaken("A1 00 A1", "00 02 11 10 03"),
        *handshaken("BC 05 04 01 00 00 00 BC", "00 00 00"),
    ]
    with scripted("rc500", *script) as reader:
        assert reader.commands.decrement(4, 1) is None


def probe(virtual):
    link = VirtualLink(virtual)
    link.open(virtual.firmware.line)
    return FAMILY.session(link, Options(), None).is_own_family(0.15)


def test_the_probe_changes_nothing_and_leaves_the_module_idle():
    virtual = cardwire.simulate("rc500", "classic1k")
    exchange(virtual, "AC 05 04 42 0B C2 08 2E")
    assert probe(virtual)
    assert virtual.firmware.handshake.awaits is Step.HELLO
    assert exchange(virtual, "B9 01 04 BC").startswith("00 10")


@pytest.mark.parametrize("other", ["m104", "rfid2"])
def test_the_probe_gives_up_after_one_byte(other):
    virtual = cardwire.simulate(other)
    assert not probe(virtual)
    assert virtual.bytes_moved == 1
    assert virtual.clock.now() < 0.3
