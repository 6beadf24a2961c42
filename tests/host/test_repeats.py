"""No clock, burst or buffer turns a true reply into a failure, and a copy is still no reply."""

import math
import time

import pytest

import cardwire
from cardwire.clock import Clock
from cardwire.virtual.cards.smartcard import VirtualCpuCard
from tests.host.families import WITH_APDUS
from tests.support import UID, H, classic

with_apdus = pytest.mark.parametrize("name", WITH_APDUS)
TICK = 1 / 64  # of time.monotonic() on Windows before Python 3.13


def update(number):
    return H("00D6000001") + bytes([number])


def on_a_paced_line(name, answer=lambda apdu: H("9000")):
    virtual = cardwire.simulate(f"{name}?timing=real", VirtualCpuCard(UID, answer))
    reader = cardwire.open(f"{name}:sim", virtual=virtual)
    card = reader.scan()
    for number in range(200, 204):
        card.transmit(update(number))
    return reader, card


def test_the_clock_is_the_fine_one(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    before = time.perf_counter()
    assert before <= Clock().now() <= time.perf_counter()


@with_apdus
def test_a_coarse_clock_puts_no_apdu_in_doubt(name):
    class Coarse:
        def now(self):
            return math.floor(reader.virtual.clock.now() / TICK) * TICK

    for start in range(8):
        reader, card = on_a_paced_line(name)
        reader.virtual.clock.sleep(start * TICK / 8)
        reader.session.clock = Coarse()
        assert all(card.transmit(update(number)).ok for number in range(10))


@with_apdus
def test_a_line_that_turns_out_faster_than_its_rate_costs_one_wait(name):
    reader, card = on_a_paced_line(name)
    reader.virtual.firmware.pace.real = False
    assert card.transmit(update(1)).ok
    began = reader.virtual.clock.now()
    assert all(card.transmit(update(number)).ok for number in range(2, 9))
    assert reader.virtual.clock.now() - began < 0.01


@with_apdus
@pytest.mark.parametrize("fault", ["noise", "repeat-reply"])
def test_more_bytes_than_usual_put_no_apdu_in_doubt(name, fault):
    virtual = cardwire.simulate(name, VirtualCpuCard(UID, lambda apdu: H("9000")))
    with cardwire.open(f"{name}:sim", virtual=virtual) as reader:
        card = reader.scan()
        virtual.faults.dice.randbytes = lambda size: b"\xaa" * 40
        assert card.transmit(update(1)).ok
        virtual.faults.add(fault)
        assert card.transmit(update(2)).ok


@with_apdus
def test_a_copy_is_not_taken_for_another_response(name):
    reader, card = on_a_paced_line(name, lambda apdu: H("6A82" if apdu[-1] == 2 else "9000"))
    link, heard = reader.session.link, bytearray()
    read = link.read
    link.read = lambda timeout: (data := read(timeout), heard.extend(data))[0]
    assert card.transmit(update(1)).ok
    copies = [bytes(heard)]
    link.read = lambda timeout: copies.pop() if copies and timeout else read(timeout)
    if name == "pcsc":  # whose replies are numbered
        assert card.transmit(update(2)).status == 0x6A82
        return
    with pytest.raises(cardwire.InDoubt, match="came again"):
        card.transmit(update(2))


def test_one_copy_does_not_blind_the_guard_to_the_next():
    image = classic(seed=3)
    virtual = cardwire.simulate("m104?timing=real", image)
    with cardwire.open("m104:sim?baud=keep", virtual=virtual) as reader:
        virtual.faults.add("repeat-reply@request")  # so that the next exchange looks too fast
        card = reader.scan()
        card.read(8, 16)
        virtual.faults.add("repeat-reply@read")
        assert [card.read(block) for block in (4, 5, 6)] == [image.get(n) for n in (4, 5, 6)]


@with_apdus
def test_a_reply_that_waits_while_the_process_is_held_up_is_read(name):
    reader, card = on_a_paced_line(name)
    link, stalls = reader.session.link, [60]
    read = link.read

    def read_and_stall(timeout):
        data = read(timeout)
        if data and stalls:
            link.clock.sleep(stalls.pop())
        return data

    link.read = read_and_stall
    assert card.transmit(update(1)).ok
    assert reader.session.disturbances == 0
