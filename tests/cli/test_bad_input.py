"""Each mistake gets one message, the next thing to try, and its exit status."""

import contextlib
import json
import os
import socket
import subprocess
import threading
from pathlib import Path

import pytest

import cardwire
from tests.link.served import in_real_time, on_pty, refusing_address
from tests.support import CARDWIRE, cli, needs_pty

BLOCK = "00" * 16


def check(result, status, message, hint):
    error, advice = result.err.splitlines()
    assert (result.status, result.out) == (status, "")
    assert error.startswith("error: ")
    assert message in error
    assert hint in advice


@pytest.mark.parametrize(
    ("line", "status", "message", "hint"),
    [
        ("scan", 2, "no reader is named", "CARDWIRE_READER"),
        ("-r m104:sim scan", 2, "options follow the command", "cardwire scan -r"),
        ("scan -r reader", 2, "not a reader string", "FAMILY:PORT"),
        ("scan -r m105:sim", 2, "no reader family 'm105'", "m104"),
        ("scan -r m104:sim?speed=1", 2, "no option 'speed'", "baud"),
        ("scan -r m104:sim?baud=1200", 2, "cannot run at 1200", "keep, 9600"),
        ("scan -r m104:hid", 2, "no USB HID port", "serial port"),
        ("scan -r m104:ftp://127.0.0.1:0", 2, "not a kind of port", "rfc2217://"),
        ("scan -r m104:socket://127.0.0.1", 2, "not HOST:PORT", "like"),
        ("scan -r m104:sim?card=missing.mfd", 2, "neither a file nor a type", "classic1k"),
        ("scan -r m104:./missing", 4, "no such port", "plugged in"),
        pytest.param("scan -r m104:./file", 4, "not a serial port", "detect", marks=needs_pty),
        ("scan -r m104:sim?fault=unplug=60", 4, "unplugged", "again"),
        ("scan -r m104:sim?card=none", 3, "no card", "Lay a card"),
        ("scan --all -r rfid2:sim?card=none", 3, "no card on any antenna", "Lay a card"),
        ("read 4 --wait 0.1 -r rfid2:sim?card=none", 3, "within 0.1 s", "Lay a card"),
        ("read 4 --key A1A2A3A4A5A6 -r m104:sim", 1, "sector 1 does not take the key", "--key"),
        ("read 4 --key A1A2A3A4A5A6 -r rfid2:sim", 1, "sector 1 does not take the key", "--key"),
        ("read 4 --key A1A2A3A4A5AX -r m104:sim", 2, "the key is not hex", "two hex digits"),
        ("read 4 --key A1A2A3A4A5 -r m104:sim", 2, "6 bytes", "12 hex digits"),
        ("read 64 -r m104:sim", 2, "block 64 is out of range", "0 to 63"),
        ("read 14 --count 3 -r rfid2:sim?card=ultralight", 2, "page 16 is out of", "0 to 15"),
        ("read four -r m104:sim", 2, "not a whole number", "decimal"),
        ("write 4 0G -r m104:sim", 2, "not hex", "two hex digits"),
        ("write 4 000 -r m104:sim", 2, "odd number of digits", "two hex digits"),
        ("write 4 0011 -r m104:sim", 2, "cannot write 2 bytes", "whole blocks"),
        (f"write 0 {BLOCK} -r m104:sim", 2, "read-only", "data block"),
        (f"write 7 {BLOCK} --yes -r rfid2:sim", 2, "trailer", "cardwire sector"),
        ("write 2 0000FFFF -r m104:sim?card=ntag213", 2, "lock bits", "pages 4 to 39"),
        ("dump file --format raw -r m104:sim", 2, "would be overwritten", "--yes"),
        ("call block=4 -r m104:sim", 2, "before any command", "Name one"),
        (
            "call decrement block=4 amount=1 -r m104:sim?fault=lose-reply@decrement",
            5,
            "cannot tell",
            "check",
        ),
        ("firmware file --yes -r m104:sim", 1, "cannot take new firmware", "cardwire info"),
        ("firmware empty --yes -r rfid2:sim", 2, "is empty", "maker"),
        ("sim m104 --pty --tcp 127.0.0.1:0", 2, "has one port", "either"),
        ("sim m104 --card 2=mini", 2, "no channel 2", "It has: 1"),
        pytest.param(
            "sim m104 --link missing/reader", 2, "cannot create", "--link", marks=needs_pty
        ),
    ],
)
def test_a_mistake(line, status, message, hint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file").write_text("precious")
    Path("empty").touch()
    result = cli(*line.split())
    check(result, status, message, hint)
    assert "A1A2" not in result.err
    assert Path("file").read_text() == "precious"


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_no_server(scheme):
    with refusing_address() as address:
        check(cli("scan", "-r", f"m104:{scheme}://{address}"), 4, "cannot connect", "is running")


def test_a_rate_on_a_link_that_cannot_follow():
    with refusing_address() as address:
        result = cli("scan", "-r", f"m104:socket://{address}?baud=115200")
    check(result, 2, "cannot follow a change of baud rate", "Leave baud out")


def test_an_address_in_use():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli("sim", "m104", "--tcp", f"127.0.0.1:{taken.getsockname()[1]}")
    check(result, 4, "cannot listen", "another port")


@needs_pty
def test_a_busy_port():
    with on_pty(in_real_time("m104")) as port, cardwire.open(f"m104:{port}"):
        check(cli("scan", "-r", f"m104:{port}"), 4, "is in use by", "Close that program")


@needs_pty
def test_silence_from_another_family():
    with on_pty(in_real_time("rfid2")) as port:
        result = cli("scan", "-r", f"m104:{port}?timeout=0.01")
    check(result, 4, "no answer from the reader", "cardwire detect")


@pytest.mark.parametrize("family", ["m104", "rfid2"])
def test_noise_without_end(family):
    def babble(listener):
        with listener.accept()[0] as connection, contextlib.suppress(OSError):
            while True:
                connection.sendall(b"\x02\x55\x10\xaa\x03" * 20)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=babble, args=(listener,), daemon=True).start()
        name = f"{family}:socket://127.0.0.1:{listener.getsockname()[1]}?timeout=0.02"
        check(cli("scan", "-r", name), 4, "bytes that make no sense", "wiring")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_behind_the_output():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [*CARDWIRE, "scan", "-r", "m104:sim"], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert (done.returncode, done.stderr) == (
        2,
        f"error: input or output failed: [Errno 28] {os.strerror(28)}\n",
    )


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("read 4 --key FFFFFFFFFFFF A1A2A3A4A5A6", "extra argument"),
        ("read 4 --key A1 A2 A3 A4 A5 A6", "extra argument"),
        ("read 4 --keys A1A2A3A4A5A6", "write --key"),
        ("read 4 --count a1a2a3a4a5a6", "--count"),
        ("read --key FFFFFFFFFFFF A1A2A3A4A5A6", "not a whole number"),
        ("sector set-keys 1 A1:A2:A3:A4:A5:A6", "extra argument"),
        ("sector set-keys A1A2A3A4A5A6", "not a whole number"),
        ("write 7 A1A2A3A4A5A6FF078069A1A2A3A4A5A", "odd number of digits"),
        ("call authenticate key:A1A2A3A4A5A6", "no command"),
    ],
)
def test_a_key_in_the_wrong_place_is_not_quoted(line, says):
    result = cli(*line.split(), "-r", "m104:sim")
    assert result.status == 2
    assert says in result.err
    assert "A3" not in result.err.upper()


@pytest.mark.parametrize("name", ["A1A2A3A4A5A6.mfd", "card-A1A2A3A4A5A6", "202512131415"])
def test_a_name_that_only_resembles_a_key_is_quoted(name):
    assert f"cannot read {name}:" in cli("show", name).err


@needs_pty
def test_with_standard_error_closed_nothing_but_the_result_is_printed():
    command = [*CARDWIRE, "show", "--json", "--trace", "-r", "m104:sim"]
    done = subprocess.run(
        ["/bin/sh", "-c", '"$@" 2>&-', "sh", *command], capture_output=True, timeout=60, check=True
    )
    assert json.loads(done.stdout)["uid"] == "420BC208"
