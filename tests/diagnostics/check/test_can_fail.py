"""For each check, a firmware that behaves otherwise. The check must say so, and do no harm.

That is each declared alternative, or where the manual leaves none, a firmware altered here.
"""

from functools import cache

import pytest

from cardwire.diagnostics.check.run import Verdict
from tests.diagnostics.check.checking import (
    FAMILIES,
    checks_of,
    memory,
    run_checks,
    simulated,
    wrap,
)

PARTS = {
    "firmware": lambda firmware: firmware,
    "field": lambda firmware: firmware.fields[1],
    "card": lambda firmware: firmware.fields[1].cards[0],
    "m104": lambda firmware: firmware.modules[0],
    "rc500": lambda firmware: firmware.module,
    "pn532": lambda firmware: firmware.chip,
}


def alter(methods, change):
    """`methods` is `PART.NAME ...`. `change` is given the true method and the arguments."""
    part, _, names = methods.partition(".")

    def apply(firmware):
        for name in names.split():
            wrap(PARTS[part](firmware), name, change)

    return apply


def owner(method):
    return method.__self__


def nothing(true, *arguments, **named):
    pass


def swapped(number):
    return int.from_bytes(number.to_bytes(4), "little")


def last_swapped(true, *arguments):
    return true(*arguments[:-1], swapped(arguments[-1]))


def sending(change):
    return alter("firmware._send", lambda true, data, **named: true(change(data), **named))


def staying_off(true, reserved):
    owner(true).set_mode(0)


ANY_READER = {
    "write_address": alter("field.write", lambda true, block, data: true(block + 1, data)),
}
WITH_PURSE = ANY_READER | {
    "amount_order": alter("field.increment decrement", last_swapped),
    "transfer": alter("field.transfer", nothing),
}
ALTERED = {
    "m104": WITH_PURSE
    | {
        "value_order": alter("m104.write_value", last_swapped),
        "capacity": alter("m104.select", lambda true, uid: true(uid) | 0x80),
    },
    "rfid2": WITH_PURSE
    | {
        "value_order": alter("firmware.read_value", lambda true, *fields: swapped(true(*fields))),
        "sector_number": alter(
            "firmware.read_sector", lambda true, named, sector, key: true(named, sector | 1, key)
        ),
        "waking": alter("firmware.idle", staying_off),
        "detection": sending(lambda data: b"" if data.startswith(b"\x02\x10\x03\x1e") else data),
    },
    "rc500": ANY_READER
    | {
        "transfer": WITH_PURSE["transfer"],
        "value_order": alter("rc500.write_value", last_swapped),
        "high_level_purse": alter("rc500.decrement_value", last_swapped),
    },
    "sam9260": ANY_READER
    | {
        "transfer": WITH_PURSE["transfer"],
        "value_order": lambda firmware: firmware.otherwise.add("little_endian"),
    },
    "rfid8": ANY_READER,
    "pn532": ANY_READER
    | {
        "transfer": WITH_PURSE["amount_order"],
        "halted_card": alter("field.halt", nothing),
        "search_sets_crc": alter("pn532.read_registers", lambda true, addresses: bytes(2)),
        "nack": alter("firmware._say", lambda true, frame, **named: true(frame, **named)[:0]),
    },
}
SETUPS = {("rfid8", "delay"): {"timing": "real"}}


SWITCHED = [
    (family, reading.name, switch)
    for family in FAMILIES
    for reading in checks_of(family)
    if callable(reading.check)
    for switch in reading.alternatives
]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_check_that_runs_has_a_firmware_against_it(family):
    without = {c.name for c in checks_of(family) if callable(c.check) and not c.alternatives}
    assert set(ALTERED[family]) == without


def found_out(family, name, virtual):
    setup, only = SETUPS.get((family, name), {}), ("write_address", name)
    assert run_checks(simulated(family, **setup), only)[name].verdict is Verdict.CONFIRMED

    before = memory(virtual())
    results = run_checks(virtual(), only)
    assert results[name].verdict is Verdict.DIFFERS, results[name]
    assert results[name].detail
    assert memory(virtual()) == before


@pytest.mark.sampled(20)
@pytest.mark.parametrize(("family", "name", "switch"), SWITCHED)
def test_an_alternative_is_found_out(family, name, switch):
    setup = SETUPS.get((family, name), {})
    found_out(family, name, cache(lambda: simulated(family, reading=switch, **setup)))


@pytest.mark.parametrize(
    ("family", "name"), [(family, name) for family in ALTERED for name in ALTERED[family]]
)
def test_a_firmware_that_breaks_its_manual_is_found_out(family, name, monkeypatch):
    @cache
    def altered():
        virtual, change = simulated(family, **SETUPS.get((family, name), {})), ALTERED[family][name]
        change(virtual.firmware, *[monkeypatch] * hasattr(change, "patches"))
        return virtual

    found_out(family, name, altered)
