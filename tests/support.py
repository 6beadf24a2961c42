"""What several test files share."""

import contextlib
import io
import json
import random
import subprocess
import sys
from typing import NamedTuple

import pytest

from cardwire.card.classic.access import Access
from cardwire.card.classic.geometry import is_trailer, trailer_of
from cardwire.card.image import blank_image
from cardwire.card.keys import FACTORY_KEY, KeyRing
from cardwire.card.types import CardType
from cardwire.cli import main
from cardwire.clock import VirtualClock
from cardwire.connect import parse_options
from cardwire.link.base import Link
from cardwire.readers import family

H = bytes.fromhex
UID = H("420BC208")
KEY_A, KEY_B, OTHER_KEY = H("A1A2A3A4A5A6"), H("B1B2B3B4B5B6"), H("C1C2C3C4C5C6")
CARDWIRE = [sys.executable, "-m", "cardwire"]

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")


def classic(card_type=CardType.CLASSIC_1K, uid=UID, *, seed=None):
    """A factory-keyed image; with a seed, its data blocks are random."""
    image = blank_image(card_type, uid)
    if seed is not None:
        dice = random.Random(seed)
        for block in range(1, len(image)):
            if not is_trailer(block):
                image.set(block, dice.randbytes(16))
    return image


def protect(image, sector, conditions=(4, 4, 4, 3), key_a=KEY_A, key_b=KEY_B):
    """By default: either key reads, only key B writes, and key B is secret."""
    image.set(trailer_of(sector), key_a + Access(conditions).encode() + b"\x69" + key_b)
    return image


def ask(virtual, request, patience=0.0):
    """Give a virtual reader literal bytes, and return all that it says, in spaced hex."""
    virtual.host_write(H(request))
    virtual.clock.sleep(patience)
    return virtual.host_read().hex(" ").upper()


class ScriptedLink(Link):
    """Stands in for a reader: it expects literal requests and gives literal replies."""

    def __init__(self):
        super().__init__("script", VirtualClock())
        self.script = []
        self._unread = b""

    is_open = True

    def expect(self, request, reply=""):
        self.script.append((request, reply))

    def open(self, line):
        pass

    def close(self):
        pass

    def write(self, data):
        assert self.script, f"unexpected request {data.hex(' ').upper()}"
        request, reply = self.script.pop(0)
        assert data.hex(" ").upper() == H(request).hex(" ").upper()
        self._unread += H(reply)

    def read(self, timeout):
        data, self._unread = self._unread, b""
        if not data:
            self.clock.sleep(timeout + 1e-9)
        return data


@contextlib.contextmanager
def scripted(name, *script, options="", keys=(FACTORY_KEY,)):
    """A driver, taken as already open, that must send exactly these (request, reply) pairs."""
    chosen, link, parsed = family(name), ScriptedLink(), parse_options(options)
    link.script += script
    session = chosen.session(link, parsed, None)
    session._in_step = True
    try:
        yield chosen.reader(chosen.driver(session, parsed), parsed, KeyRing(keys))
    finally:
        session._closed.set()  # ends its timers, without the farewells of `close`
    assert link.script == []


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cli(*arguments):
    """Run the command line in this process, with no terminal."""
    out, err, stdin = io.StringIO(), io.StringIO(), sys.stdin
    sys.stdin = io.StringIO()
    try:
        with (
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            pytest.raises(SystemExit) as leaving,
        ):
            main([str(argument) for argument in arguments])
    finally:
        sys.stdin = stdin
    return Result(leaving.value.code, out.getvalue(), err.getvalue())


def run_cardwire(*arguments, **more):
    """Run the command line as a process of its own."""
    command = [*CARDWIRE, *map(str, arguments)]
    done = subprocess.run(
        command, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=90, **more
    )
    return Result(done.returncode, done.stdout, done.stderr)


@contextlib.contextmanager
def sim_process(*arguments, log=subprocess.DEVNULL):
    """Run `cardwire sim` and yield the reader string that it prints."""
    command = [*CARDWIRE, "sim", *map(str, arguments)]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log, text=True
    ) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
