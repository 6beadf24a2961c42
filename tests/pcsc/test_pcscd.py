"""Unmodified PC/SC programs, a real pcscd, `cardwire pcsc` and a virtual reader on a pty."""

import contextlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cardwire
from cardwire.clock import Clock
from cardwire.virtual.serve import Server
from tests.host.families import WITH_PORTS, WITH_SAMS
from tests.pcsc.sandbox import missing, sandbox, wait_for
from tests.support import CARDWIRE
from tests.tools import require

ATR_1K = "3B8F8001804F0CA000000306030001000000006A"
FIRST, SECOND = bytes(range(16)), bytes(range(0xA0, 0xB0))
OPEN_SECTOR_1 = ["FF82000006FFFFFFFFFFFF", "FF860000050100046000"]


def spaced(data):
    return data.hex(" ").upper()


@pytest.fixture(scope="module")
def new_sandbox(tmp_path_factory):
    lacking = missing()
    require(lacking, not lacking)
    return lambda: sandbox(tmp_path_factory.mktemp("pcscd"))


@pytest.fixture(scope="module")
def box(new_sandbox):
    with new_sandbox() as box, box.pcscd():
        yield box


@contextlib.contextmanager
def bridged(box, virtual, log, *options):
    from cardwire.virtual.pty import PtyEndpoint

    endpoint = PtyEndpoint(virtual, None)
    command = [*CARDWIRE, "pcsc", "-r", endpoint.reader_string, *options]
    with (
        Server(endpoint),
        log.open("w") as errors,
        box.process(*command, stdout=subprocess.PIPE, stderr=errors) as bridge,
    ):
        assert bridge.stdout.readline().startswith("Presenting "), log.read_text()
        yield
        bridge.terminate()
        assert bridge.wait(30) == 0, log.read_text()


@contextlib.contextmanager
def pyscard(box):
    client = Path(__file__).with_name("pyscard_client.py")
    with box.process(sys.executable, client, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as it:

        def order(line):
            print(line, file=it.stdin, flush=True)
            return it.stdout.readline().strip()

        yield order


def opensc(box, *apdus):
    sends = [word for apdu in apdus for word in ("--send-apdu", apdu)]
    return box.output("opensc-tool", "--reader", "0", *sends)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", WITH_PORTS)
def test_programs_see_a_card_come_and_go_and_read_and_write_it(box, name, tmp_path):
    virtual, scanned = cardwire.simulate(name, clock=Clock()), tmp_path / "scan"
    with (
        bridged(box, virtual, tmp_path / "log"),
        pyscard(box) as ask,
        scanned.open("w") as output,
    ):
        assert ask("absent 0") == "DONE"
        with box.process("pcsc_scan", "-n", stdout=output):
            card = virtual.place("classic1k")
            assert ask("connect 0") == ATR_1K
            assert ask("FFCA000000") == "420BC2089000"
            assert [ask(apdu) for apdu in OPEN_SECTOR_1] == ["9000", "9000"]
            assert ask("FFD6000410" + FIRST.hex()) == "9000"
            assert card.image.get(4) == FIRST

            said = opensc(box, *OPEN_SECTOR_1, "FFB0000410", "FFD6000510" + SECOND.hex())
            assert said.count("SW1=0x90, SW2=0x00") == 4, said
            assert spaced(FIRST) in said
            assert ask("FFB0000510") == SECOND.hex().upper() + "9000"

            virtual.remove()
            assert ask("absent 0") == "DONE"
            assert "not present" in opensc(box, "FFCA000000").lower()
            came_and_went = spaced(bytes.fromhex(ATR_1K)) + r".*PCD 00 00[^:]*:[^:]*:[^:]*removed"
            wait_for(lambda: re.search(came_and_went, scanned.read_text(), re.S), "pcsc_scan")


@pytest.mark.parametrize("name", WITH_SAMS)
def test_apdus_reach_a_cpu_card_and_a_sam(box, name, tmp_path):
    virtual = cardwire.simulate(name, clock=Clock())
    with bridged(box, virtual, tmp_path / "log", "--sam", "1"), pyscard(box) as ask:
        assert ask("absent 0") == "DONE"
        card = virtual.place("cpu-a")
        assert ask("connect 0") == "3B8B8001" + "2090000000000016611B82" + "54"
        assert ask("00A4000C020001") == "9000"
        assert ask("00D6000002CAFE") == "9000"
        assert card.handler.master.files[1].content[:2] == b"\xca\xfe"
        assert "CA FE" in opensc(box, "00A4000C020001", "00B0000002")
        assert ask("disconnect") == "DONE"

        assert ask("connect 1") == "3B6D000057442946418693056DB0094156"
        assert ask("00A40000020001") == "610D"
        assert ask("00C000000D") == "6F0B800200808201018302" + "0001" + "9000"

        virtual.remove()
        assert ask("absent 0") == "DONE"


def test_a_program_that_stays_connected_sees_one_cpu_card_after_another(box, tmp_path):
    virtual, log = cardwire.simulate("rfid2", clock=Clock()), tmp_path / "log"
    with bridged(box, virtual, log), pyscard(box) as ask:
        for uid in ("01020304", "05060708"):
            assert ask("absent 0") == "DONE"
            virtual.place(f"cpu-a:{uid}")
            ask("connect 0")
            assert ask("00A4000C020001") == "9000"
            assert ask("FF00400E0401000101") == "9002"
            assert (ask("FFCA000000"), ask("00B0000001")) == (uid + "9000", "009000")
            virtual.remove()
        assert ask("absent 0") == "DONE"
    assert (log.read_text().count("inserted"), virtual.firmware.leds) == (2, 2)


def test_it_waits_for_pcscd_and_survives_its_restart(new_sandbox, tmp_path):
    virtual, log = cardwire.simulate("m104", "classic1k", clock=Clock()), tmp_path / "log"
    with new_sandbox() as box, bridged(box, virtual, log):
        wait_for(lambda: "waiting for pcscd" in log.read_text(), "the bridge to say that it waits")
        for _ in range(2):
            with box.pcscd(), pyscard(box) as ask:
                assert ask("connect 0") == ATR_1K
                assert ask("FFCA000000") == "420BC2089000"
