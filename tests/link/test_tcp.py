"""`socket://`, against a virtual reader served on TCP."""

import pytest

import cardwire
from cardwire.link.base import Line
from cardwire.link.tcp import TcpLink, split_address
from tests.link.served import in_real_time, on_tcp
from tests.support import UID, H

DATA = b"sixteen bytes..!"


@pytest.mark.parametrize("family", ["m104", "rfid2"])
def test_the_reader_keeps_its_state_and_its_rate_from_client_to_client(family):
    virtual = in_real_time(family, "classic1k")
    with on_tcp(virtual) as port:
        with cardwire.open(f"{family}:{port}") as reader:
            reader.scan().write(4, DATA)
            assert virtual.firmware.line == virtual.firmware.power_on_line
        with cardwire.open(f"{family}:{port}") as reader:
            assert reader.scan().read(4) == DATA


def test_a_second_client_is_turned_away():
    with on_tcp(in_real_time("m104", "classic1k")) as port, cardwire.open(f"m104:{port}") as first:
        with pytest.raises(cardwire.PortError, match="no other program is connected"):
            cardwire.open(f"m104:{port}")
        assert first.scan().uid == UID


def test_a_dropped_connection_is_made_again():
    virtual = in_real_time("rfid2", "classic1k")
    with on_tcp(virtual) as port, cardwire.open(f"rfid2:{port}") as reader:
        card = reader.scan()
        virtual.faults.add("unplug=0.000001")
        assert card.read(4) == bytes(16)
        assert virtual.unpluggings == 1


def test_silence_is_no_error_but_a_closed_connection_is():
    with on_tcp(in_real_time("m104")) as port:
        link = TcpLink(port)
        link.open(Line(19200))
        assert link.read(0) == link.read(0.01) == b""
        link.write(H("02 00 00 04 6A 00 6E 03"))
        assert link.read(5) == H("02 00 00 10 03 6A 00 6D 03")
    with pytest.raises(cardwire.PortError, match="the other side closed it"):
        link.read(5)
    assert not link.is_open


def test_addresses():
    assert split_address("[::1]:4001") == ("::1", 4001)
    for wrong in ("host", ":4001", "host:", "host:65536", "host:-1", "host:\u0663"):
        with pytest.raises(cardwire.UsageError, match="not HOST:PORT"):
            split_address(wrong)
