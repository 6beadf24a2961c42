import asyncio
import os
from dataclasses import replace

import pytest

import cardwire
from cardwire import aio
from cardwire.card.types import CardType
from cardwire.host.session.repeats import RepeatGuard
from cardwire.wallet.change import CardSuspect
from cardwire.wallet.scheme import Scheme
from cardwire.wallet.wallet import settle_doubts
from tests.support import H, classic
from tests.wallet.tills import RING, SCHEME, Till, books, copy_of, problems

PULLS = {"pull-before-write": "not_applied", "tear": "not_applied", "pull-after-write": "applied"}


@pytest.mark.parametrize("family", ["m104", "rfid2", "sam9260", "rc500", "pn532"])
def test_the_life_of_a_card(family):
    till = Till(family=family)
    image = till.enrolled()
    assert [till.tap(image, "debit", 100).balance for _ in range(4)] == [900, 800, 700, 600]
    assert till.tap(image, "credit", 4400).balance == Till().tap(image, "balance") == 5000
    with pytest.raises(cardwire.Refused, match="exceed 5000"):
        till.tap(image, "credit", 1)
    with pytest.raises(cardwire.InsufficientFunds):
        till.tap(image, "debit", 5001)
    card = till.reader.scan()
    till.wallet.balance(card)
    with pytest.raises(cardwire.WrongKey):  # the caller's object has not learnt the keys
        card.read(8)


def test_the_bytes_on_a_card_never_change(monkeypatch):
    from cryptography.hazmat.primitives.ciphers.algorithms import AES
    from cryptography.hazmat.primitives.cmac import CMAC

    monkeypatch.setattr("cardwire.wallet.wallet.new_tag", lambda: H("A1A2A3A4A5"))
    image = Till().enrolled()
    mac = CMAC(AES(SCHEME.card_key("record", image.uid)))
    mac.update(signed := H("000001 0003E8 A1A2A3A4A5"))
    assert image.get(8) == signed + mac.finalize()[:5] == H("000001 0003E8 A1A2A3A4A5 D7FE88AEF1")
    assert image.get(11) == H("3C1D4A6C1473 7F0788 69 90B8065E59A4")


def test_cards_and_schemes_have_keys_of_their_own():
    till, stranger = Till(), Till(scheme=Scheme.new())
    one, two = till.enrolled(), till.enrolled(uid=H("04010203040506"))
    assert one.get(11)[:6] != two.get(11)[:6]
    with pytest.raises(cardwire.WrongKey, match="keys of scheme"):
        stranger.tap(one, "debit", 1)
    till.tap(two, "debit", 999)
    two.set(9, bytes(16))
    two.set(8, one.get(8))
    with pytest.raises(cardwire.BadData):
        Till().tap(two, "balance")


@pytest.mark.parametrize("later", range(3))
@pytest.mark.parametrize("slot", range(3))
@pytest.mark.parametrize("fault", PULLS)
def test_a_doubt_is_settled_from_the_card_after_others_have_changed_it(fault, slot, later):
    north, desk = Till(), Till("desk")
    image = desk.enrolled()
    for _ in range(slot):
        desk.tap(image, "credit", 1)
    first = north.doubt(image, fault)
    for kind in ("credit", "debit")[:later]:  # equal amounts, and the very same id
        desk.tap(image, kind, 250, id="fare" if kind == "debit" else None)
    change = north.tap(image, "debit", 250, id="fare")
    tries = [(each.outcome, each.settled) for each in north.journal.history()]
    assert tries[0] == (PULLS[fault], "later_tap")
    assert (change.replayed, change.entry) == (PULLS[fault] == "applied", first.entry)
    assert desk.tap(image, "balance") == 750 + slot + 250 * (later == 1)
    assert problems(books(north, desk)) == []


@pytest.mark.parametrize("fault", PULLS)
def test_a_doubt_that_has_left_the_card_waits_for_the_other_journals(fault):
    north, south = Till(), Till("south")
    image = south.enrolled()
    north.doubt(image, fault)
    for _ in range(4):
        south.tap(image, "debit", 10)
    with pytest.raises(cardwire.ChangeInDoubt, match="Merge the other"):
        north.tap(image, "debit", 250, id="fare")
    assert north.journal.merge(south.journal).settled == 1
    settled = north.journal.get("fare")
    assert (settled.outcome, settled.settled) == (PULLS[fault], "by_merge")
    north.tap(image, "debit", 250, id="fare")
    assert south.tap(image, "balance") == 710


def test_a_tap_settles_a_schemes_doubt_only_with_the_scheme():
    till = Till()
    image = till.enrolled()
    till.doubt(image)
    till.virtual.place(image)
    assert settle_doubts(till.journal, till.reader.scan()) == []
    assert settle_doubts(till.journal, till.reader.scan(), SCHEME)[0].outcome == "applied"


def test_a_write_is_not_repeated_over_what_another_till_wrote_meanwhile():
    north, south = Till(), Till("south")
    image = north.enrolled()

    def pay_next_door(*_):
        del north.reader.driver.write_blocks
        south.tap(image, "debit", 100)
        raise cardwire.Refused("lifted")

    north.reader.driver.write_blocks = pay_next_door
    with pytest.raises(cardwire.Refused):
        north.tap(image, "debit", 1)
    assert south.tap(image, "balance") == 900


def test_a_garbled_reading_of_the_newest_record_is_not_taken_for_a_torn_block():
    till = Till()
    image = till.enrolled()
    till.tap(image, "debit", 100)
    other = Till("south")

    def garbled(*arguments):
        del other.reader.driver.read_blocks
        data = other.reader.driver.read_blocks(*arguments)
        return data[:16] * 2 + data[32:]

    other.reader.driver.read_blocks = garbled
    assert other.tap(image, "debit", 1).balance == 899


@pytest.mark.parametrize("read", [1, 2])
def test_blocks_that_a_doubled_reply_has_shifted_do_not_accuse_the_card(read, monkeypatch):
    till = Till()
    image = till.enrolled()
    for _ in range(2):
        till.tap(image, "debit", 100)
    till.reader.close()
    till.virtual = cardwire.simulate("m104?timing=real")
    till.reader = cardwire.open("m104:sim?baud=keep", virtual=till.virtual)
    monkeypatch.setattr(RepeatGuard, "suspects", lambda *_: False)  # as behind a USB adapter
    assert till.tap(image, "debit", 1, fault=f"repeat-reply@read:{read}").balance == 799
    assert problems(till.journal) == []


@pytest.mark.parametrize("at", range(16))
@pytest.mark.parametrize("block", [8, 10])
def test_an_edited_record_is_refused(block, at):
    till = Till()
    image = till.enrolled()
    for _ in range(3):
        till.tap(image, "debit", 100)  # the newest is in block 8, and the one before in 10
    image.set(block, bytes([image.get(block)[at] ^ 4]), slice(at, at + 1))
    before = image.to_bytes()
    with pytest.raises(CardSuspect):
        till.tap(image, "debit", 1)
    assert image.to_bytes() == before
    assert problems(till.journal) == ["rollback" if block == 8 else "damaged"]


@pytest.mark.parametrize("seen_by", ["debit", "balance", "merge"])
def test_a_card_that_is_older_than_the_journal_has_seen_it_is_refused(seen_by):
    north, south = Till(), Till("south")
    image = south.enrolled()
    old = copy_of(image)
    (north if seen_by == "debit" else south).tap(image, "debit", 131)
    north.tap(image, "balance") if seen_by == "balance" else north.journal.merge(south.journal)
    for job in (["balance"], ["debit", 1], ["credit", 1], ["init", 5]):
        with pytest.raises(CardSuspect, match="seen it at 2") as caught:
            north.tap(old, *job)
    assert caught.value.exit_status == 1
    assert problems(books(north, south)) == ["rollback"]


def test_a_rolled_back_card_settles_no_doubt():
    till = Till()
    image = till.enrolled()
    old = copy_of(image)
    till.tap(image, "debit", 1)
    till.doubt(image)
    with pytest.raises(cardwire.ChangeInDoubt):
        till.tap(old, "debit", 250, id="fare")
    assert till.tap(image, "debit", 250, id="fare").replayed


def test_a_clone_at_an_offline_till_shows_in_the_books():
    north, south = Till(), Till("south")
    image = north.enrolled()
    clone = copy_of(image)
    north.tap(image, "debit", 100)
    south.tap(clone, "debit", 100)
    assert problems(books(north, south)) == ["fork"]
    with pytest.raises(CardSuspect, match="change 2 is not the one"):
        north.tap(clone, "debit", 1)
    with pytest.raises(cardwire.Refused, match="another card with the UID"):
        north.tap(classic(), "init", 1)


@pytest.mark.parametrize("family", ["m104", "rfid2", "sam9260", "rc500", "pn532"])
@pytest.mark.parametrize("fault", [f"{pull}@1+{skip}" for pull in PULLS for skip in (0, 1)])
def test_an_enrolment_can_be_run_again_after_a_pull(family, fault):
    till, image = Till(family=family), classic()
    with pytest.raises(cardwire.Error) as caught:
        till.tap(image, "init", 1000, fault=fault)
    assert isinstance(caught.value, cardwire.InDoubt) == fault.endswith("+1")
    if fault == "tear@1+0":  # a torn trailer locks its sector, but no money went with it
        with pytest.raises(cardwire.WrongKey, match="take another card"):
            till.tap(image, "init", 1000)
        assert list(till.journal.history()) == []
    else:
        assert till.tap(image, "init", 1000).balance == till.journal.report().totals.issued == 1000


def test_an_enrolment_loses_nothing_unless_told():
    till, image = Till(), classic(seed=3)
    before = image.to_bytes()
    with pytest.raises(cardwire.Refused, match="exceed"):
        till.tap(image, "init", 5001, overwrite=True)
    with pytest.raises(cardwire.Protected, match="other data"):
        till.tap(image, "init", 10)
    assert image.to_bytes() == before
    till.tap(image, "init", 10, overwrite=True)
    changed = {n for n in range(64) if image.get(n) != before[16 * n :][:16]}
    assert changed == {*RING, 11}
    with pytest.raises(cardwire.Protected, match="balance of 10"):
        Till().tap(image, "init", 20)
    assert till.tap(image, "init", 20, overwrite=True).sequence == 2
    assert till.journal.report().totals.net == 20


def test_cards_and_readers_that_cannot_hold_the_purse_say_so():
    with pytest.raises(cardwire.Unsupported, match="no keys"):
        Till(family="rfid8").tap(classic(), "balance")
    with pytest.raises(cardwire.Unsupported, match="no sector 20"):
        Till(scheme=replace(SCHEME, sector=20)).tap(classic(CardType.CLASSIC_1K), "init", 1)


def test_a_scheme_file_is_private_and_never_overwritten(tmp_path):
    SCHEME.save(path := tmp_path / "site")
    assert Scheme.load(path) == SCHEME
    assert os.name != "posix" or path.stat().st_mode & 0o077 == 0
    assert "0011" not in repr(SCHEME)
    with pytest.raises(cardwire.FileError, match="exists"):
        Scheme.new().save(path)


def test_a_file_without_the_master_key_can_do_only_what_its_keys_allow(tmp_path):
    keys = {purpose: SCHEME.key(purpose) for purpose in ("classic-data", "record")}
    replace(SCHEME, keys=keys).save(tmp_path / "till")
    till = Till(scheme=Scheme.load(tmp_path / "till"))
    assert till.tap(Till().enrolled(), "debit", 1).balance == 999
    with pytest.raises(cardwire.AccessDenied, match="no key for classic-trailer"):
        till.enrolled(uid=H("01020304"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 2", "later cardwire"),
        ("5000", '"5000"', "limit must be a number"),
        ("5000", "99999999", "the limit"),
        ("sector = 2", "sector = 0", "the sector"),
        ("sector = 2", "sector = 2\nblock = 4", "no setting 'block'"),
        ('"0011', '"0012', "does not belong"),
        ('"0011', '"zz11', "not hex"),
        ('"0011', '"11', "16 bytes"),
        ('"0011', "0011", "not valid TOML"),
    ],
)
def test_a_bad_scheme_file_names_the_cause_and_no_key(tmp_path, old, new, cause):
    SCHEME.save(path := tmp_path / "site")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(cardwire.FileError, match=cause) as caught:
        Scheme.load(path)
    assert "AABBCC" not in str(caught.value)


def test_the_same_from_asyncio():
    async def day():
        wallet = aio.Wallet(cardwire.Journal(":memory:"), scheme=SCHEME, operator="desk")
        async with aio.open("m104:sim") as reader:
            card = await reader.wait(1)
            await wallet.init(card, 100)
            await wallet.debit(card, 30, id="a")
            assert (await wallet.refund(card, "a")).operator == "desk"
            reader.virtual.remove()
            reader.virtual.place("classic1k:01020304")
            return await wallet.replace(await reader.wait(1), card.uid)

    assert asyncio.run(day()).balance == 100
