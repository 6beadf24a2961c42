"""From a reader string to an open reader."""

import re
from collections.abc import Iterable

from cardwire.card.keys import DEFAULT_KEYS, KeyRing
from cardwire.clock import Clock, VirtualClock
from cardwire.errors import UsageError
from cardwire.link.base import Link
from cardwire.link.ports import link_to
from cardwire.readers.reader import Reader
from cardwire.readers.registry import Family, family
from cardwire.virtual.catalogue import CardSource
from cardwire.virtual.link import VirtualLink
from cardwire.virtual.reader import VirtualReader
from cardwire.virtual.smartcard import VirtualSam
from cardwire.wire.options import Options, parse_options
from cardwire.wire.trace import Tracer

_BLANK_CARD = "classic1k"
_NO_CARD = "none"


def open(  # noqa: A001
    reader: str,
    *,
    keys: Iterable[bytes] | None = None,
    trace: Tracer | None = None,
    virtual: VirtualReader | None = None,
) -> Reader:
    """Open `FAMILY:PORT[?option=value&...]`, and make sure that the reader answers.

    `keys` replace the factory and NFC Forum keys. `trace` is called with each message. `virtual`
    is the reader behind the port `sim`; by default a new one is made.
    """
    opened = _assemble(reader, keys, trace, virtual)
    opened._session.open()
    return opened


def check(reader: str) -> None:
    """Raise what `open` would for a mistake in the reader string, without touching its port."""
    if not reader.lower().startswith("auto:"):
        _assemble(reader, None, None, None)


def _assemble(
    reader: str, keys: Iterable[bytes] | None, trace: Tracer | None, virtual: VirtualReader | None
) -> Reader:
    name, port, options = parse_reader(reader)
    chosen = family(name)
    ring = keys if isinstance(keys, KeyRing) else KeyRing(DEFAULT_KEYS if keys is None else keys)
    if virtual and (port != "sim" or virtual.family != name):
        raise UsageError(f"a virtual {virtual.family} is opened as {virtual.family}:sim")
    link = VirtualLink(virtual) if virtual else _link(chosen, port, options)
    session = chosen.session(link, options, trace)
    assembled = chosen.reader(chosen.driver(session, options), options, ring)
    options.refuse_unknown()
    return assembled


def family_of(reader: str) -> Family:
    return family(parse_reader(reader)[0])


def parse_reader(reader: str) -> tuple[str, str, Options]:
    """A reader string's family, port and options. For `auto`, the port is probed."""
    place, _, query = reader.strip().partition("?")
    name, _, port = place.partition(":")
    if not port or "/" in name or port.startswith("//"):
        raise UsageError(
            f"{reader[:80]!r} is not a reader string",
            "Write FAMILY:PORT, such as m104:/dev/ttyUSB0, rfid2:COM3 or m104:sim.",
        )
    if name.lower() == "auto":
        from cardwire.diagnostics.detect import identify

        name = identify(f"{port}?{query}" if port == "hid" else port).family
    return name.lower(), port, parse_options(query)


def simulate(reader: str, *cards: CardSource, clock: Clock | None = None) -> VirtualReader:
    """A virtual reader, `FAMILY[?option=value&...]`, with these cards on its first antenna.

    It runs on a virtual clock unless it is given another.
    """
    name, _, query = reader.partition("?")
    options = parse_options(query)
    virtual = build_virtual(family(name), options, clock or VirtualClock(), blank=False)
    options.refuse_unknown()
    for card in cards:
        virtual.place(card)
    return virtual


def build_virtual(
    chosen: Family, options: Options, clock: Clock, *, blank: bool = True, save: bool = False
) -> VirtualReader:
    """Take the options `card`, `sam`, `fault` and `timing`, and the firmware's own."""
    firmware = chosen.firmware(options)
    firmware.pace.real = options.choice("timing", "instant", "real") == "real"
    virtual = VirtualReader(chosen.name, firmware, clock)
    for text in options.all("card") or [_BLANK_CARD if blank else _NO_CARD]:
        if text != _NO_CARD:
            channel, card = split_channel(text)
            virtual.place(card, channel, save=save)
    # Unless told otherwise it has a SAM in each slot that its manual shows in use.
    for text in options.all("sam") or [str(slot) for slot in firmware.sam_slots if slot <= 1]:
        if text != _NO_CARD:
            _insert_sam(virtual, text)
    for fault in options.all("fault"):
        virtual.faults.add(fault)
    return virtual


def split_channel(text: str) -> tuple[int, str]:
    """Read `[CHANNEL=]CARD`."""
    match = re.fullmatch(r"([0-9]{1,3})=(.*)", text)
    return (int(match[1]), match[2]) if match else (1, text)


def _insert_sam(virtual: VirtualReader, text: str) -> None:
    match = re.fullmatch(r"([0-9]{1,3})(?:@([0-9]{1,6}))?", text)
    if match is None:
        raise UsageError(f"{text!r} is not a SAM", "Write SLOT or SLOT@BAUD, such as 1@38400.")
    virtual.insert_sam(int(match[1]), VirtualSam(baud=int(match[2] or 9600)))


def _link(chosen: Family, port: str, options: Options) -> Link:
    if port == "sim":
        return VirtualLink(build_virtual(chosen, options, VirtualClock(real_idle=True), save=True))
    if port in chosen.ports:
        return chosen.ports[port](options)
    if port == "hid":
        raise UsageError(f"the {chosen.name} has no USB HID port", "Name its serial port.")
    return link_to(port)
