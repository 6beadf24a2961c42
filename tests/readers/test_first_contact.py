"""What particular readings once did to money, data, cards and readers."""

import os
import signal
import subprocess
import sys
from functools import partial

import pytest
import serial

import cardwire
from cardwire.card.classic.value import ValueBlock
from cardwire.card.keys import FACTORY_KEY
from cardwire.readers.rc500 import SeveralCards
from cardwire.virtual.cards.base import Silence
from cardwire.virtual.cards.smartcard import VirtualCpuCard
from tests.readers.jobs import DEBIT, LONG_UID, Counter
from tests.support import CARDWIRE, KEY_A, UID, H, ask, classic, cli, needs_pty, sim_process

COMPACT = ["rfid2", "sam9260"]
WITH_APDUS = ["m104", *COMPACT]


def opened(reader, *cards, **more):
    virtual = cardwire.simulate(reader, *cards)
    return cardwire.open(f"{virtual.family}:sim", virtual=virtual, **more)


@pytest.mark.parametrize("family", COMPACT)
def test_a_reader_that_runs_resends_debits_once(family):
    image = classic()
    image.set(12, ValueBlock(100, 12).encode())
    with opened(f"{family}?reading=runs_resends&fault=lose-reply@decrement", image) as reader:
        assert reader.scan().decrement(12, 30) == 70
        assert reader.virtual.faults.struck == 1
    assert image.get(12) == ValueBlock(70, 12).encode()


@pytest.mark.parametrize("family", COMPACT)
@pytest.mark.parametrize("fault", ["lose-reply", "delay-reply=9"])
def test_a_reader_that_runs_resends_runs_an_apdu_once(family, fault):
    card = VirtualCpuCard(UID, counter := Counter())
    named = f"{family}?reading=runs_resends&fault={fault}@transmit"
    with opened(named, card) as reader, pytest.raises(cardwire.InDoubt):
        reader.scan().transmit(DEBIT)
    assert counter.runs == 1


@pytest.mark.parametrize("family", ["m104", "rfid2"])
def test_a_card_that_takes_4_s_is_waited_for(family):
    with opened(f"{family}?reading=slow_apdus", VirtualCpuCard(UID, Counter())) as reader:
        assert reader.scan().transmit(DEBIT).data == b"\x01"
        assert reader.virtual.clock.now() > 4


@pytest.mark.parametrize("lost_reply", [False, True])
def test_an_rfid2_that_searches_by_itself_does_not_write_the_next_card(lost_reply):
    other = classic(uid=H("01020304"))
    with opened("rfid2?reading=searches_by_itself", "classic1k") as reader:
        card, virtual = reader.scan(), reader.virtual
        virtual.later(0.2, lambda: (virtual.remove(), virtual.place(other)))
        if lost_reply:
            virtual.faults.add("lose-reply@write")
        else:
            virtual.clock.sleep(0.3)
        with pytest.raises(cardwire.CardGone):
            card.write(12, b"x" * 16)
    assert other.get(12) == bytes(16)


def test_an_rc500_with_two_key_memories_records_no_false_key():
    named, keys = "rc500?reading=two_key_memories", [KEY_A, FACTORY_KEY]
    with opened(named, image := classic(), keys=keys) as reader:
        assert list(cardwire.dump(reader.scan()).image) == list(image)


@pytest.mark.parametrize("reading", ["", "&reading=two_key_memories"])
def test_an_rc500_that_restarts_before_a_verified_write_learns_no_false_key(reading):
    named = f"rc500?fault=restart@write_block{reading}"
    with opened(named, "classic1k", keys=[KEY_A, FACTORY_KEY]) as reader:
        card = reader.scan()
        card.write_and_read(12, bytes(16))
        assert {key.secret for key in card.working_keys(3)} == {FACTORY_KEY}


@pytest.mark.parametrize("baud", [38400, 115200])
@pytest.mark.parametrize("header", ["10 02 3B 03", "10 02 7F FF"])
def test_a_sam9260_that_awaits_a_long_basic_frame_is_got_out_of_it(header, baud):
    virtual = cardwire.simulate("sam9260?reading=keeps_half_frames", "classic1k")
    virtual.firmware.line = virtual.firmware.line._replace(baud=baud)
    virtual.host_write(H(header))
    with cardwire.open("sam9260:sim", virtual=virtual) as reader:
        assert reader.scan().uid == UID


def test_an_rc500_that_keeps_half_a_long_request_is_got_out_of_it():
    virtual = cardwire.simulate("rc500?reading=keeps_half_frames", "classic1k")
    assert ask(virtual, "23") == "45"
    assert ask(virtual, "BA FF") == ""
    with cardwire.open("rc500:sim", virtual=virtual) as reader:
        assert reader.scan().uid == UID


def test_an_rc500_that_cannot_pick_a_card_says_so_and_goes_on_watching():
    with opened("rc500?reading=no_anticollision", "classic1k", "classic1k") as reader:
        for look in (reader.scan, lambda: reader.wait(0.2)):
            with pytest.raises(SeveralCards, match="Leave only one"):
                look()
        first, second = reader.virtual.cards()
        reader.virtual.later(0.5, lambda: reader.virtual.remove(second))
        assert [tap.card.uid for tap in reader.watch(1)] == [first.uid]


@pytest.mark.parametrize("name", ["m104", "rfid2"])
def test_cards_need_5_ms_to_reset_and_5_to_wake(name):
    virtual = cardwire.simulate(f"{name}?reading=no_field_waits", "classic1k")
    firmware, (card,) = virtual.firmware, virtual.cards()
    field, pace = firmware.fields[1], firmware.pace

    def answers_after(off, on):
        field.restart()
        field.search(wake=True).halt()
        for switched_on, seconds in ((False, off), (True, on)):
            field.switch(switched_on)
            pace.now += seconds
        try:
            return field.search(wake=False) is card
        except Silence:
            return False

    times = [(0.005, 0.005), (0.004, 0.1), (0.1, 0.004)]
    assert [answers_after(*pair) for pair in times] == [True, False, False]


def test_an_m104_is_told_the_mode_before_its_first_search():
    virtual = cardwire.simulate("m104", "classic1k")
    names = []
    virtual.firmware.log = lambda event: names.append(event.name)
    with cardwire.open("m104:sim", virtual=virtual) as reader:
        reader.scan()
    assert names.index("set_mode") < names.index("request")


@pytest.mark.parametrize("reading", ["needs_mode", "antenna_starts_off"])
def test_an_m104_that_restarts_unnoticed_is_set_up_again(reading):
    virtual = cardwire.simulate(f"m104?reading={reading}")
    with cardwire.open("m104:sim?baud=keep", virtual=virtual) as reader:
        assert reader.scan() is None
        virtual.restart()
        virtual.place("classic1k")
        assert reader.wait(2).uid == UID


def test_a_desfire_that_33_does_not_select_has_its_whole_uid_and_takes_apdus():
    with opened("m104?reading=long_select_only_ultralight", f"desfire:{LONG_UID.hex()}") as reader:
        card = reader.scan()
        assert (card.uid, card.type) == (LONG_UID, "desfire")
        assert card.transmit(H("905A00000300000000")).status == 0x9100


@pytest.mark.parametrize("family", WITH_APDUS)
@pytest.mark.parametrize("uid", [UID, LONG_UID])
@pytest.mark.parametrize("size", ["1k", "4k"])
def test_a_cpu_card_that_plays_a_classic_is_both(family, uid, size):
    with opened(family, f"cpu-classic{size}:{uid.hex()}") as reader:
        assert reader.virtual.cards()[0].sak == {"1k": 0x28, "4k": 0x38}[size]
        card = reader.scan()
        assert card.type == f"classic{size}"
        assert card.transmit(H("0084000004")).status == 0x9000
        card.write(12, b"x" * 16)
        with pytest.raises(cardwire.SessionLost):
            card.transmit(H("0084000004"))
        card.reset()
        assert card.transmit(H("0084000004")).status == 0x9000
        assert card.read(12) == b"x" * 16


@pytest.mark.parametrize("family", WITH_APDUS)
def test_a_plain_classic_still_has_no_apdus(family):
    result = cli("apdu", "0084000004", "-r", f"{family}:sim")
    assert (result.status, "has no APDUs" in result.err) == (1, True)


def test_an_rfid2_is_left_on_type_a_and_its_first_antenna():
    virtual = cardwire.simulate("rfid2")
    with cardwire.open("rfid2:sim?channel=all", virtual=virtual) as reader:
        assert reader.scan() is None
    virtual.place("classic1k")
    assert ask(virtual, "02 10 03 71 00 00 74 03").endswith("42 0B C2 08 9E 03")


def test_a_module_whose_fast_replies_are_lost_is_brought_back():
    with opened("m104?reading=fast_replies_lost", "classic1k") as reader:
        assert reader.info()["baud"] == reader.virtual.firmware.line.baud == 19200
        began = reader.virtual.clock.now()
        assert reader.scan().read(4) == bytes(16)
        assert reader.virtual.clock.now() - began < 0.1


def test_a_module_that_is_stranded_is_said_to_be():
    with pytest.raises(cardwire.NoReply, match=r"not since it was set to 115200.*\?baud=keep"):
        opened("m104?reading=fast_requests_lost")


def test_a_download_in_the_other_byte_order_stops_at_once():
    with opened("rfid2?reading=download_little_endian") as reader:
        with pytest.raises(cardwire.Refused, match="after 0 of"):
            reader.load_firmware(bytes(1000))
        assert reader.virtual.firmware.downloaded == b""


def answers_at_19200(port):
    with serial.Serial(port, 19200, timeout=5) as line:
        line.write(H("02 00 00 04 3A 41 7F 03"))
        return line.read(9) == H("02 00 00 10 03 3A 00 3D 03")


@needs_pty
@pytest.mark.parametrize("ending", ["", "; 1 / 0", "; del reader; import gc; gc.collect()"])
def test_a_script_that_does_not_close_its_reader_leaves_it_at_its_own_rate(ending):
    script = f"import cardwire, sys; reader = cardwire.open(sys.argv[1]); reader.scan(){ending}"
    with sim_process("m104", "--pty") as reader:
        subprocess.run([sys.executable, "-c", script, reader], capture_output=True, timeout=60)
        assert answers_at_19200(reader.removeprefix("m104:"))


@needs_pty
def test_a_command_that_loses_its_terminal_leaves_the_reader_at_its_own_rate():
    with sim_process("m104", "--pty") as reader:
        command = [*CARDWIRE, "watch", "-r", reader]
        hangs_up = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)  # also under nohup
        with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=hangs_up) as watch:
            assert b"420BC208" in watch.stdout.readline()
            os.kill(watch.pid, signal.SIGHUP)
        assert answers_at_19200(reader.removeprefix("m104:"))
