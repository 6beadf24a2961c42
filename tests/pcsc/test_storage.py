"""The commands for storage cards, through every family."""

import pytest

from cardwire.card.classic.value import ValueBlock
from cardwire.card.keys import Key
from cardwire.pcsc.storage import Settings
from cardwire.readers import family_names
from cardwire.virtual.faults import Fault, FaultKind
from tests.host.families import able
from tests.pcsc.bench import bench
from tests.support import KEY_A, KEY_B, H, classic, protect

OPEN_1 = "FF860000050100046000"
DATA = "00112233445566778899AABBCCDDEEFF"
on_all = pytest.mark.parametrize("name", family_names())
with_keys = pytest.mark.parametrize("name", able(lambda can: can.keys))
with_purses = pytest.mark.parametrize("name", able(lambda can: can.purse))


def play(it, script):
    for command, response in map(str.split, script.split(";")):
        assert (command, it.ask(command)) == (command, response), it.log


@pytest.mark.parametrize(
    ("card", "atr"),
    [
        ("classic1k", "3B8F8001804F0CA000000306030001000000006A"),
        ("classic4k", "3B8F8001804F0CA0000003060300020000000069"),
        ("mini", "3B8F8001804F0CA000000306030026000000004D"),
        ("ntag213", "3B8F8001804F0CA0000003060300030000000068"),
        ("desfire", "3B8180018080"),
        ("cpu-b", "3B888001000000000081810009"),
    ],
)
def test_atrs(card, atr):
    with bench("rfid2", card) as it:
        assert it.atr == atr


@on_all
def test_reading_and_writing(name):
    image = classic()
    with bench(name, image) as it:
        play(
            it,
            f"""FFCA000000 420BC2089000; FFCA000002 6C04; FFCA000005 420BC208006282;
            FFCA010000 6A81; FFB0000410 6300; {OPEN_1} 9000; FFD6000410{DATA} 9000;
            FFB0000410 {DATA}9000; FFB0000400 {DATA}9000; FFB0000404 001122339000;
            FFB0000420 {DATA}{"00" * 16}9000; FFB0000810 6300; FFD6000810{DATA} 6300;
            FFB0000630 6300; FF8800086000 9000; FFB0000410 6300; FFB0000810 {"00" * 16}9000""",
        )
        assert (image.get(4), image.get(8)) == (H(DATA), bytes(16))


@on_all
def test_bad_commands_change_nothing(name):
    image = classic()
    with bench(name, image) as it:
        play(
            it,
            f"""FF 6700; 03 6E00; FFB000 6700; FFD600041000 6700; 00A4040000 6E00; FF00480000 6A81;
            FF82000005FFFFFFFFFF 6700; FF82004006FFFFFFFFFFFF 6300; FF8600000401000460 6700;
            FF860000050100046200 6300; FF860000050100406000 6300; FF860000050101046000 6300;
            {OPEN_1} 9000; FFD600040400112233 6700; FFD6000620{DATA}{DATA} 6300; FFD70004 6700;
            FFD70004050900000001 6A81; FFD70007050000000001 6300; FFB1000404 6300;
            FF8800006000 9000; FFD6000010{DATA} 6300""",
        )
        assert [image.get(block) for block in range(64)] == [classic().get(n) for n in range(64)]


@on_all
def test_a_wrong_key_fails_and_closes_the_sector(name):
    with bench(name, "classic1k") as it:
        play(
            it,
            f"""{OPEN_1} 9000; FF82000106{KEY_A.hex()} 9000; FF860000050100046001 6300;
            FFB0000410 6300; {OPEN_1} 9000; FFB0000401 009000""",
        )
        assert KEY_A.hex() not in "".join(it.log).lower().replace(" ", "")


@with_keys
def test_only_the_key_that_was_named_is_used(name):
    with bench(name, protect(classic(), 1)) as it:
        play(
            it,
            f"""{OPEN_1} 6300; FF82000006{KEY_A.hex()} 9000; FF82200106{KEY_B.hex()} 9000;
            FF860000050100046100 6300; FF860000050100046001 6300;
            FF860000050100046101 9000; FFD6000410{DATA} 9000;
            {OPEN_1} 9000; FFD6000510{DATA} 6300; FFB0000410 {DATA}9000""",
        )


@pytest.mark.parametrize("name", able(lambda can: not can.keys))
def test_a_built_in_key_is_declared_and_still_tried_on_the_card(name):
    settings = Settings(built_in_keys=frozenset({Key(KEY_A)}))
    with bench(name, protect(classic(), 2), settings=settings) as it:
        play(it, f"{OPEN_1} 6300; FF82000006{KEY_A.hex()} 9000; {OPEN_1} 9000; FF8800086000 6300")


@on_all
def test_an_authentication_outlasts_polling_but_not_a_reset(name):
    with bench(name, "classic1k") as it:
        assert it.ask(OPEN_1) == "9000"
        it.wait(10)
        assert it.ask("FFB0000401") == "009000"
        it.card.tell("02")
        assert it.ask("FFB0000401") == "6300"


@with_keys
def test_trailers(name):
    image, keys = classic(), f"FFD6000710{KEY_A.hex()}{{}}69{KEY_B.hex()}"
    with bench(name, image) as it:
        play(it, f"{OPEN_1} 9000; {keys.format('FF0781')} 6300; {keys.format('778F08')} 6300")
        assert image.get(7) == classic().get(7)
        assert "contradict" in it.log[-2]
        assert "--yes" in it.log[-1]
        play(it, f"{keys.format('7F0788')} 9000; FFB000070A {'00' * 6}7F0788699000; {OPEN_1} 6300")
        assert image.get(7) == KEY_A + H("7F078869") + KEY_B
    with bench(name, "classic1k", settings=Settings(irreversible=True)) as it:
        play(it, f"{OPEN_1} 9000; {keys.format('FF0781')} 6300; {keys.format('778F08')} 9000")


@with_purses
def test_values(name):
    image = classic()
    with bench(name, image) as it:
        play(
            it,
            f"""{OPEN_1} 9000; FFD70004050000000100 9000; FFD70004050100000005 9000;
            FFB1000404 000001059000; FFD70004050200000106 9000; FFB1000400 FFFFFFFF9000;
            FFD700040502FFFFFFFF 6300; FFD70004050200000000 9000; FFD70004020305 9000;
            FFD70004020308 6300; FFD70004020307 6300; FFB1000504 FFFFFFFF9000""",
        )
        assert image.get(4) == H("FFFFFFFF 00000000 FFFFFFFF 04FB04FB")


@pytest.mark.sampled(24)
@with_purses
@pytest.mark.parametrize("fault", FaultKind)
def test_no_fault_makes_a_debit_run_twice_or_its_status_lie(name, fault):
    for step in range(1, 7):
        image = classic()
        image.set(4, ValueBlock(100, 4).encode())
        with bench(name, image) as it:
            assert it.ask(OPEN_1) == "9000"
            it.virtual.faults.add(Fault(fault, step))
            status, after = it.ask("FFD70004050200000007"), ValueBlock.decode(image.get(4))
            allowed = {"9000": [93], "6300": [100], "6F00": [93, 100, None]}[status]
            assert (after and after.value) in allowed


def test_what_the_sam9260_and_the_rc500_cannot_reach():
    with bench("sam9260", "ntag215") as it:
        play(it, "FFB0002B04 000000009000; FFD600280401020304 9000")
        assert [it.ask(apdu) for apdu in ("FFB0002C04", "FFD600290401020304")] == ["6A81"] * 2
    with bench("rc500", "classic1k:04112233445566") as it:
        assert it.ask("FFCA000000") == "6A81"


@pytest.mark.parametrize("name", able(lambda can: can.last_page))
def test_pages(name):
    with bench(name, "ultralight") as it:
        play(
            it,
            f"""FFCA000000 04DBCF51E325809000; FFD6000F0401020304 9000; FFB0000F04 010203049000;
            FFB0000F07 0102030404DBCF9000; FFB0001004 6300; FFD6000410{DATA} 6700; {OPEN_1} 6300;
            FFD6000304E1100600 6300; FFD60002040000FFFF 6300; FFB0000304 000000009000;
            FFB1000404 6A81""",
        )
    with bench(name, "ultralight", settings=Settings(irreversible=True)) as it:
        play(it, "FFD6000304E1100600 9000; FFB0000304 E11006009000; FFD600000400000000 6300")


@pytest.mark.parametrize(
    ("name", "card", "key_page"), [("rc500", "light", "06"), ("sam9260", "fm11rf005m", "08")]
)
def test_pages_behind_a_key(name, card, key_page):
    with bench(name, card) as it:
        secret = "FF" * 6 if card == "light" else it.virtual.cards()[0].image.get(8).hex() + "0000"
        play(
            it,
            f"""FFB0000204 6300; FF82000006{KEY_A.hex()} 9000; FF8800026000 6300;
            FF82000006{secret} 9000; FF8800026000 9000; FFD600020401020304 9000;
            FFB0000204 010203049000; FFD600{key_page}0401020304 6300""",
        )
