import os
from ctypes import byref, c_long

import pytest

import cardwire
from cardwire import advic32 as dll
from cardwire.advic32._ports import Ports
from cardwire.clock import Clock
from cardwire.diagnostics import detect
from cardwire.virtual.serve import Server
from tests.support import needs_pty


def test_com_numbers_and_ports():
    ports, port = Ports(), "COM2" if os.name == "nt" else "/dev/ttyS1"
    assert ports.reader_on(2) == f"auto:{port}"
    assert [ports.number_of(name) for name in ("m104:COM7", "rc500:/dev/ttyS0")] == [7, 1]


def test_the_environment_gives_a_com_number_its_reader(monkeypatch):
    monkeypatch.setenv("CARDWIRE_COM77", "rfid2:sim")
    assert dll.LinkCom(c_long(77)) == dll.MI_OK
    assert dll.linked_reader().name == "rfid2:sim"


@pytest.mark.parametrize("port", [0, -1, 257, None, "", "COM", b"none:sim"])
def test_a_bad_port_is_a_code(port):
    assert dll.LinkCom(port) == dll.MI_ERR
    assert isinstance(dll.last_error(), cardwire.UsageError)


def test_unlinking_closes_the_reader_and_can_be_repeated():
    assert dll.LinkCom(b"rc500:sim") == dll.MI_OK
    reader = dll.linked_reader()
    assert [dll.UnLinkCom(), dll.UnLinkCom(), dll.RFMifare_Status()] == [0, 0, 1]
    with pytest.raises(cardwire.UsageError, match="closed"):
        reader.scan()


def test_a_search_of_no_ports_fails():
    assert dll.AutoLinkCom(port := c_long(-1)) == dll.MI_ERR
    assert (port.value, type(dll.last_error())) == (-1, cardwire.NoReply)


def test_a_search_takes_the_reader_that_the_environment_names(monkeypatch):
    monkeypatch.setenv("CARDWIRE_READER", "m104:sim")
    assert dll.AutoLinkCom(0) == dll.MI_OK
    assert dll.linked_reader().family == "m104"


@needs_pty
def test_a_search_prefers_an_rc500_and_gives_a_number_that_links_again(monkeypatch):
    from cardwire.virtual.pty import PtyEndpoint

    ends = [PtyEndpoint(cardwire.simulate(name, clock=Clock())) for name in ("m104", "rc500")]
    monkeypatch.setattr(detect, "serial_ports", lambda: [end.port for end in ends])
    with Server(*ends):
        assert dll.AutoLinkCom(byref(port := c_long())) == dll.MI_OK
        assert (dll.linked_reader().name, port.value) == (ends[1].reader_string, 101)
        assert dll.UnLinkCom() == dll.LinkCom(port) == dll.RFMifare_Status() == dll.MI_OK

        monkeypatch.setenv("CARDWIRE_COM77", f"auto:{ends[0].port}")
        assert dll.LinkCom(77) == dll.MI_OK
        assert dll.linked_reader().family == "m104"
        dll.UnLinkCom()
