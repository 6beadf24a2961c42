"""Only ptys, sockets and virtual readers that are made here are ever probed."""

import contextlib
import os
import threading

import pytest

import cardwire
from cardwire.clock import Clock
from cardwire.diagnostics import detect
from cardwire.link.base import Line
from cardwire.readers import family
from cardwire.virtual.link import VirtualLink
from cardwire.virtual.serve import Server, TcpEndpoint
from tests.host.families import WITH_PORTS
from tests.link.hid_stand_in import hid_devices
from tests.support import UID, classic, cli, needs_pty

RATES = [
    (name, baud)
    for name in WITH_PORTS
    for baud in {*family(name).session.rates, family(name).session.power_on_line.baud}
]
HARMLESS = {0x3A: "m104", 0x1E: "sam9260", 0x03: "rfid8", 0x00: "rc500", 0x14: "pn532"}


@pytest.fixture(autouse=True)
def usb(monkeypatch):
    """No real port or HID device is ever listed."""
    monkeypatch.setattr(detect, "serial_ports", list)
    with hid_devices() as usb:
        yield usb


class DeafToRates(VirtualLink):
    """The worst case: every probe arrives intact, whatever rate it was sent at."""

    def write(self, data):
        self.virtual.host_write(data)

    def read(self, timeout):
        self.clock.sleep(timeout + 1e-9)
        self.virtual.host_read()
        return b""


@contextlib.contextmanager
def served(name, tcp=False):
    from cardwire.virtual.pty import PtyEndpoint

    virtual = cardwire.simulate(name, "classic1k", clock=Clock())
    endpoint = TcpEndpoint(virtual) if tcp else PtyEndpoint(virtual)
    with Server(endpoint):
        yield endpoint.port


@pytest.mark.parametrize(("name", "baud"), sorted(RATES))
def test_each_family_is_found_at_each_rate_and_works_afterwards(name, baud, monkeypatch):
    virtual = cardwire.simulate(f"{name}?timing=real", "classic1k")
    cardwire.open(f"{name}:sim?baud={baud}", virtual=virtual)  # and crash, leaving the rate
    assert virtual.firmware.line == Line(baud)
    monkeypatch.setattr(detect, "link_to", lambda port: VirtualLink(virtual))
    began = virtual.clock.now()
    assert detect.identify("port") == detect.Found(name, "port", baud)
    if baud == virtual.firmware.power_on_line.baud:
        assert virtual.clock.now() - began < 2
    assert cardwire.open(f"{name}:sim", virtual=virtual).scan().uid == UID


@pytest.mark.parametrize("name", WITH_PORTS)
def test_no_probe_makes_any_reader_run_more_than_a_query(name, monkeypatch):
    image, events = classic(seed=1), []
    virtual = cardwire.simulate(name, image)
    virtual.firmware.log = events.append
    monkeypatch.setattr(detect, "link_to", lambda port: DeafToRates(virtual))
    with pytest.raises(cardwire.NoReply):
        detect.identify("port")
    table = virtual.firmware.table.by_name
    ran = {event.code for event in events if event.direction == ">" and event.name in table}
    assert ran <= {code for code, owner in HARMLESS.items() if owner == name}
    assert events
    assert image.to_bytes() == classic(seed=1).to_bytes()


@needs_pty
def test_five_readers_on_ptys_and_one_silent_port():
    master, slave = os.openpty()
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, master)
        stack.callback(os.close, slave)
        ports = {name: stack.enter_context(served(name)) for name in WITH_PORTS}
        silent = os.ttyname(slave)
        result = cli("detect", *ports.values(), silent, "--json")
    assert [found["reader"] for found in result.json] == [
        f"{n}:{port}" for n, port in ports.items()
    ]
    assert f"no known reader answers on {silent}" in result.err


@pytest.mark.sampled(4)
@needs_pty
@pytest.mark.parametrize("tcp", [False, True], ids=["pty", "tcp"])
@pytest.mark.parametrize("name", WITH_PORTS)
def test_auto_opens_whatever_is_there(name, tcp):
    with served(name, tcp) as port, cardwire.open(f"auto:{port}?timeout=2") as reader:
        assert (reader.family, reader.scan().uid) == (name, UID)


@needs_pty
def test_with_no_port_named_it_shows_what_it_would_probe_and_asks(monkeypatch):
    assert cli("detect").status == 4
    with served("rfid2") as port:
        monkeypatch.setattr(detect, "serial_ports", lambda: [port])
        asked = cli("detect")
        assert (asked.status, asked.out) == (2, "")
        assert f"ports to probe: {port}" in asked.err
        assert cli("detect", "--list").out == f"{port}\n"
        assert cli("detect", "--yes").out == f"rfid2:{port}  at 115200 baud\n"


def test_a_missing_port_is_named(tmp_path):
    result = cli("detect", tmp_path / "ttyNone", "--json")
    assert (result.status, result.json) == (4, [])
    assert "no such port" in result.err


def test_every_hid_device_is_listed_but_an_unknown_one_is_probed_only_if_named(usb):
    known, unknown = "hid?serial=A1", "hid?vid=1234&pid=00AB"
    first = cardwire.simulate("sam9260")
    usb.attach(first, 0x0532, 0x5201, serial="A1")
    rfid8 = usb.attach(cardwire.simulate("rfid8", clock=first.clock), 0x1234, 0xAB)
    assert cli("detect", "--list").out.splitlines() == [known, unknown]
    unnamed = cli("detect", "--yes")
    assert unnamed.out == f"sam9260:{known}\n"
    assert f"not probed unless named: {unknown}" in unnamed.err
    assert rfid8.written == []
    assert cli("detect", unknown).out == f"rfid8:{unknown}\n"
    assert cli("info", "--json", "-r", f"auto:{unknown}").json["family"] == "rfid8"


def test_ctrl_c_does_not_wait_for_the_remaining_rates(monkeypatch):
    probes, probing, interrupted = [], threading.Event(), threading.Event()

    def link_to(port):
        if port == "first":
            probing.wait(10)
            raise KeyboardInterrupt
        return VirtualLink(cardwire.simulate("m104"))

    def slow_probe(*probe):
        probes.append(probe)
        probing.set()
        interrupted.wait(10)
        return False

    class Pool(detect.ThreadPoolExecutor):
        def shutdown(self, *given, **named):
            interrupted.set()
            super().shutdown(*given, **named)

    monkeypatch.setattr(detect, "link_to", link_to)
    monkeypatch.setattr(detect, "_answers", slow_probe)
    monkeypatch.setattr(detect, "ThreadPoolExecutor", Pool)
    assert cli("detect", "first", "second").status == 130
    assert len(probes) == 1


def test_auto_on_a_reader_in_process_is_bad_usage():
    assert cli("scan", "-r", "auto:sim").status == 2
