"""The serial link and the virtual reader's pty, against each other."""

import errno
import logging
import os
import subprocess
import sys

import pytest

import cardwire
from cardwire.link.base import Line
from cardwire.link.serial import SerialLink
from tests.link.served import in_real_time, on_pty
from tests.support import KEY_A, UID, H, classic, needs_pty, protect

pytestmark = needs_pty
LED_ON, LED_OK = H("02 00 00 04 6A 10 03 71 03"), H("02 00 00 10 03 6A 00 6D 03")


@pytest.fixture
def virtual():
    return in_real_time("m104", "classic1k")


@pytest.fixture
def port(virtual):
    with on_pty(virtual) as port:
        yield port


def test_a_wrong_rate_is_not_understood(virtual, port):
    log = []
    virtual.firmware.log = log.append
    link = SerialLink(port)
    link.open(Line(14400))
    link.write(LED_ON)
    assert link.read(0.3) == b""
    link.set_line(Line(19200))
    link.write(LED_ON)
    assert link.read(5) == LED_OK
    link.close()
    assert "9 bytes at 14400 baud, not 19200" in str(log[0])


@pytest.mark.parametrize(
    ("family", "options", "working", "usual"),
    [
        ("m104", "", 115200, 19200),
        ("m104", "baud=14400", 14400, 19200),
        ("m104", "baud=keep", 19200, 19200),
        ("rfid2", "baud=9600", 9600, 115200),
    ],
)
def test_the_rate_is_set_and_put_back_on_closing(family, options, working, usual):
    virtual = in_real_time(family, "classic1k")
    with on_pty(virtual) as port, cardwire.open(f"{family}:{port}?{options}") as reader:
        assert reader.scan().read(4) == bytes(16)
        assert virtual.firmware.line.baud == reader.info()["baud"] == working
    assert virtual.firmware.line.baud == usual


def test_a_reader_that_a_crash_left_at_another_rate_is_found(virtual, port):
    crash = "import cardwire, os, sys; reader = cardwire.open(sys.argv[1]); os._exit(0)"
    subprocess.run([sys.executable, "-c", crash, f"m104:{port}"], check=True, timeout=60)
    assert virtual.firmware.line.baud == 115200
    with cardwire.open(f"m104:{port}?timeout=0.2") as reader:
        assert reader.scan().uid == UID
    assert virtual.firmware.line.baud == 19200


def test_a_rate_that_the_user_sets_is_followed_and_left(virtual, port):
    with cardwire.open(f"m104:{port}") as reader:
        reader.commands.set_baud(38400)
        assert reader.scan().uid == UID
    assert virtual.firmware.line.baud == 38400


def test_a_busy_port_names_who_is_in_the_way(port):
    with cardwire.open(f"m104:{port}") as first:
        with pytest.raises(cardwire.PortError, match="it is in use by") as caught:
            cardwire.open(f"m104:{port}")
        assert first.scan().uid == UID
    if sys.platform == "linux":
        assert f"(process {os.getpid()})" in caught.value.message


def test_a_forbidden_port_says_which_group_to_join(monkeypatch, port):
    def forbid(path, *_):  # root may open anything, so the system's answer is stood in for
        raise PermissionError(errno.EACCES, "Permission denied", path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", forbid)
        with pytest.raises(cardwire.PortError, match=r"permission denied.*dialout"):
            cardwire.open(f"m104:{port}")


def test_a_vanished_port_is_a_typed_error_and_reopening_works(virtual, tmp_path):
    path = tmp_path / "reader"
    with on_pty(virtual, path):
        reader = cardwire.open(f"m104:{path}?timeout=0.2")
        card = reader.scan()
    with pytest.raises(cardwire.PortError, match="no such port"):
        card.read(4)
    virtual.restart()
    with on_pty(virtual, path), reader:
        assert card.read(4) == bytes(16)


@pytest.mark.parametrize(
    ("call", "argument"), [("read", 1), ("write", b"x"), ("set_line", Line(9600))]
)
def test_each_call_on_a_vanished_port_closes_it(virtual, call, argument):
    with on_pty(virtual) as port:
        link = SerialLink(port)
        link.open(Line(19200))
    with pytest.raises(cardwire.PortError, match=f"lost {port}"):
        getattr(link, call)(argument)
    assert not link.is_open


def test_a_programs_debug_log_gets_no_keys(caplog):
    logging.getLogger("serialx").setLevel(logging.NOTSET)
    caplog.set_level(logging.DEBUG)
    virtual = in_real_time("m104", protect(classic(), 1))
    with on_pty(virtual) as port, cardwire.open(f"m104:{port}", keys=[KEY_A]) as reader:
        assert reader.scan().read(4) == bytes(16)
    assert repr(KEY_A)[2:-1] not in caplog.text


def test_a_link_to_the_pty_never_replaces_a_file(virtual, tmp_path):
    path = tmp_path / "reader"
    path.write_text("precious")
    with pytest.raises(cardwire.FileError, match="exists already"), on_pty(virtual, path):
        pass
    assert path.read_text() == "precious"


def test_a_link_left_behind_is_replaced_and_then_removed(virtual, tmp_path):
    path = tmp_path / "reader"
    path.symlink_to(tmp_path / "gone")
    with on_pty(virtual, path):
        assert path.is_char_device()
    assert not path.is_symlink()
