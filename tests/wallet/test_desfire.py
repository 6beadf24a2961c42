import contextlib
from dataclasses import replace

import pytest

import cardwire
from cardwire.tasks.desfire import (
    FREE,
    Application,
    Cipher,
    Desfire,
    Key,
    KeySettings,
    Mode,
    Rights,
)
from cardwire.virtual.cards.desfire.card import VirtualDesfire
from cardwire.virtual.cards.desfire.memory import Memory
from cardwire.wallet.purses.desfire.application import BALANCE, RECORDS
from cardwire.wallet.scheme import Scheme
from tests.sampling import sample
from tests.support import H, classic
from tests.wallet.terminal import WITH_APDUS
from tests.wallet.tills import AID, SCHEME, Till, books, problems

UID = H("04782E21801D80")
TILLS_FILE = SCHEME.for_till()
FACTORY = Key.factory(Cipher.AES)
GET_VALUE, WRITE_DATA, COMMIT = 0x6C, 0x3D, 0xC7


def blank(uid=UID, **more):
    return VirtualDesfire(replace(Memory.blank(uid), **more))


def enrolled(till, amount=1000):
    till.tap(card := blank(), "init", amount)
    return card


def purse_in(card):
    return card.chip.memory.applications[AID]


def value_in(card):
    return int.from_bytes(purse_in(card).files[0].content, "little")


@contextlib.contextmanager
def by_hand(card, number=None, key=FACTORY):
    """Another program than the wallet."""
    with cardwire.open("rfid2:sim?card=none") as reader:
        reader.virtual.place(card)
        desfire = Desfire(reader.scan())
        if number is not None:
            desfire.select(AID)
            desfire.authenticate(number, key)
        yield desfire
        reader.virtual.remove()


def debit_key():
    return Key.aes(TILLS_FILE.card_key("desfire-debit", UID))


def once_at(card, code, action):
    """`action(apdu, software)` answers the next command of this code."""
    software = card.handler

    def handler(apdu):
        if apdu[1] != code:
            return software(apdu)
        card.handler = software
        return action(apdu, software)

    handler.reset = software.reset
    card.handler = handler


@pytest.mark.parametrize("family", WITH_APDUS)
def test_the_life_of_a_card(family):
    desk, till = Till(family=family), Till("till", family, scheme=TILLS_FILE)
    card = enrolled(desk)
    assert [till.tap(card, "debit", 100, id=str(n)).balance for n in range(5)][-1] == 500
    assert till.tap(card, "debit", 100, id="0").replayed
    assert desk.tap(card, "credit", 4500).balance == Till().tap(card, "balance") == 5000
    with pytest.raises(cardwire.Refused, match="exceed 5000"):
        desk.tap(card, "credit", 1)
    with pytest.raises(cardwire.InsufficientFunds):
        till.tap(card, "debit", 5001)
    with pytest.raises(cardwire.Protected, match="balance of 5000"):
        desk.tap(card, "init", 1)
    for amount in (20, 20, 0, 30):
        assert desk.tap(card, "init", amount, overwrite=True).balance == value_in(card) == amount
    report = books(desk, till).report()
    assert (report.totals.net, report.problems) == (30, [])


def test_the_bytes_on_a_card_never_change(monkeypatch):
    monkeypatch.setattr("cardwire.wallet.wallet.new_tag", lambda: H("A1A2A3A4A5"))
    till = Till()
    till.tap(card := enrolled(till), "debit", 1)
    held = purse_in(card)
    assert held.settings.encode() == H("3D06FA 0B 83")
    assert [key.secret.hex().upper() for key in held.keys] == [
        "4CAFAEFE4A93FBAD3CF1CB5C5D94F218",
        "BEBF3DB50E408EEBB0130EB4679C88FA",
        "558227C6BAB974FC9D42C8916DEB3A4F",
    ]
    assert held.files[0].content == H("E7030000")
    assert held.files[1].content == H("000001 0003E8 A1A2A3A4A5 000002 0003E7 A1A2A3A4A5") + bytes(
        22
    )
    with by_hand(card, 1, debit_key()) as desfire:
        assert [desfire.file(n).rights for n in (0, 1)] == [
            Rights(1, 15, 2, 15),
            Rights(1, 1, 2, 15),
        ]
        assert {desfire.file(n).mode for n in (0, 1)} == {Mode.ENCIPHERED}


def test_cards_and_schemes_have_keys_of_their_own():
    till, other = Till(), Till(scheme=Scheme.new())
    one, two = enrolled(till), blank(H("04010203040506"))
    till.tap(two, "init", 5)
    assert len({key.secret for card in (one, two) for key in purse_in(card).keys}) == 6
    with pytest.raises(cardwire.WrongKey, match="keys of scheme"):
        other.tap(one, "debit", 1)
    assert (other.tap(one, "init", 7).balance, till.tap(one, "balance")) == (7, 1000)


def test_a_tills_file_only_debits(tmp_path):
    TILLS_FILE.save(tmp_path / "till")
    desk, till = Till(), Till("till", scheme=Scheme.load(tmp_path / "till"))
    card, new = enrolled(desk), blank(H("04010203040506"))
    till.tap(card, "debit", 10, id="fare")
    before = card.chip.memory, new.chip.memory
    for where, *job in [
        (card, "credit", 1),
        (card, "refund", "fare"),
        (card, "init", 1),
        (new, "init", 1),
        (new, "replace", UID),
    ]:
        with pytest.raises(cardwire.AccessDenied, match="till's"):
            till.tap(where, *job)
    assert (card.chip.memory, new.chip.memory) == before
    assert (len(list(till.journal.history())), till.journal.blocks()) == (1, [])


def test_it_is_the_card_that_holds_a_tills_keys_to_debits():
    card = enrolled(Till())
    keys = [*TILLS_FILE.keys.values(), *(TILLS_FILE.card_key(it, UID) for it in TILLS_FILE.keys)]
    assert [key.secret in keys for key in purse_in(card).keys] == [False, True, False]
    believed = replace(BALANCE, rights=Rights(1, 1, 1, 1))  # so that the host sends it all
    with by_hand(card, 1, debit_key()) as desfire:
        desfire.debit(BALANCE, 100)
        before = card.chip.memory
        for attempt in (
            lambda: desfire.credit(believed, 1),
            lambda: desfire.credit(believed, 1, limited=True),
            lambda: desfire.change_file(believed, Mode.PLAIN, Rights(FREE, FREE, FREE)),
            lambda: desfire.delete_file(0, force=True),
            lambda: desfire.create_file(replace(BALANCE, number=2), 500),
            lambda: desfire.change_key(1, FACTORY),
            lambda: desfire.change_settings(KeySettings()),
            lambda: desfire.delete_application(AID, force=True),
        ):
            with pytest.raises(cardwire.AccessDenied) as caught:
                attempt()
            assert caught.value.code in (0x91AE, 0x919D)
    assert card.chip.memory == before


@pytest.mark.parametrize(
    ("offset", "data", "why"),
    [(3, "001388", "holds 1000"), (0, "000005", "edited"), (0, "00" * 11, "holds 1000")],
)
def test_records_that_a_tills_key_has_forged_are_refused(offset, data, why):
    card, till = enrolled(Till()), Till("south")
    with by_hand(card, 1, debit_key()) as desfire:
        desfire.write(RECORDS, H(data), offset)
    for job in (["balance"], ["debit", 1], ["init", 1]):
        with pytest.raises(cardwire.CardSuspect, match=why):
            till.tap(card, *job)
    assert problems(till.journal) == ["damaged"]


def test_a_till_gets_classic_keys_only_on_request_and_is_told_their_power(tmp_path):
    image, mixed = Till().enrolled(), SCHEME.for_till(classic=True)
    with pytest.raises(cardwire.AccessDenied, match="made with --classic"):
        Till(scheme=TILLS_FILE).tap(image, "debit", 1)
    with pytest.raises(cardwire.AccessDenied):
        TILLS_FILE.for_till(classic=True)
    assert Till(scheme=mixed).tap(image, "debit", 1).balance == 999
    with pytest.raises(cardwire.AccessDenied, match="only debits"):
        Till(scheme=mixed).tap(image, "credit", 1)
    mixed.save(tmp_path / "till")
    assert "can make money on Classic cards" in (tmp_path / "till").read_text()


@pytest.mark.parametrize("later", [0, 3, 4])
@pytest.mark.parametrize("fault", ["pull-before-write", "tear", "pull-after-write"])
def test_a_doubt_is_settled_by_the_card_for_three_more_changes_and_then_by_a_merge(fault, later):
    north, desk = Till(scheme=TILLS_FILE), Till("desk")
    card = enrolled(desk)
    north.doubt(card, fault)
    truth = {750: "applied", 1000: "not_applied"}[value_in(card)]
    for _ in range(later + (truth == "not_applied" and later == 4)):
        desk.tap(card, "credit", 250)
    unpaid = value_in(card) + 250 * (truth == "applied")
    if later == 4:
        with pytest.raises(cardwire.ChangeInDoubt, match="Merge the other"):
            north.tap(card, "debit", 250, id="fare")
        north.journal.merge(desk.journal)
    assert north.tap(card, "debit", 250, id="fare").replayed == (truth == "applied")
    assert north.journal.doubts() == problems(books(north, desk)) == []
    assert value_in(card) == unpaid - 250


@pytest.mark.parametrize("commits", [True, False])
@pytest.mark.parametrize("answer", ["9100", "00000000000000009100", "91EE"])
def test_a_commit_is_believed_only_by_its_mac_or_its_record(commits, answer):
    till = Till()
    card = enrolled(till)
    once_at(card, COMMIT, lambda apdu, software: (commits and software(apdu), H(answer))[1])
    with contextlib.nullcontext() if commits else pytest.raises(cardwire.Refused):
        till.tap(card, "debit", 250, id="fare")
    assert till.journal.get("fare").balance == value_in(card) == (750 if commits else 1000)


def test_a_credit_that_someone_else_has_committed_is_not_called_off():
    till = Till()
    card = enrolled(till)

    def commit_and_refuse(apdu, software):
        software(apdu)
        software(H("90C7000000"))
        return H("91EE")

    once_at(card, WRITE_DATA, commit_and_refuse)
    assert till.tap(card, "credit", 250).balance == value_in(card) == 1250


@pytest.mark.parametrize("elsewhere", [0, 100])
def test_a_transaction_is_begun_again_only_if_the_card_has_not_paid_elsewhere(elsewhere):
    north, south = Till(), Till("south")
    card = enrolled(north)

    def wander_off(*_):
        del north.reader.driver.transmit
        north.virtual.remove()
        south.tap(card, *(("debit", elsewhere) if elsewhere else ("balance",)))
        south.virtual.remove()
        north.virtual.place(card)
        raise cardwire.Refused("lifted")

    def save(change):
        del north.journal.ledger.save
        north.reader.driver.transmit = wander_off
        return north.journal.ledger.save(change)

    north.journal.ledger.save = save
    with pytest.raises(cardwire.Refused) if elsewhere else contextlib.nullcontext():
        north.tap(card, "debit", 1)
    assert south.tap(card, "balance") == (900 if elsewhere else 999)
    assert problems(books(north, south)) == []


def test_an_unproven_refusal_settles_no_doubt_and_accuses_nobody():
    till, card = Till(), blank()
    with pytest.raises(cardwire.ChangeInDoubt):
        till.tap(card, "init", 1000, fault="pull-after-write@1+6")
    once_at(card, GET_VALUE, lambda *_: H("91F0"))
    with pytest.raises(cardwire.BadData, match="unfinished"):
        till.tap(card, "balance")
    assert till.tap(card, "init", 1000).replayed
    assert problems(till.journal) == []


def test_a_classics_balance_moves_to_a_desfire():
    desk, card = Till(), blank()
    old = desk.enrolled()
    desk.tap(old, "debit", 250, id="fare")
    assert desk.tap(card, "replace", old.uid).balance == value_in(card) == 750
    assert desk.tap(card, "replace", old.uid).replayed
    assert desk.tap(card, "refund", "fare").balance == 1000
    with pytest.raises(cardwire.CardBlocked):
        desk.tap(old, "debit", 1)
    assert desk.tap(classic(uid=H("01020304")), "replace", UID).balance == 1000
    assert (desk.journal.report().totals.net, problems(desk.journal)) == (1000, [])


def pulls_in_an_enrolment(family):
    enrolled(till := Till(family=family))
    at_a_write = ("pull-before-write", "tear", "pull-after-write")
    pulls = [f"{pull}@1+{skip}" for pull in at_a_write for skip in range(7)]
    pulls += [f"pull@{n}" for n in range(1, till.virtual.transmissions - 8)]
    return sample(pulls, 8, seed=family)


@pytest.mark.parametrize("family", WITH_APDUS)
def test_an_enrolment_can_be_run_again_after_a_pull_at_any_point(family):
    whole, errors = enrolled(Till()), {}
    for pull in pulls_in_an_enrolment(family):
        till, card = Till(family=family), blank()
        try:
            till.tap(card, "init", 1000, id="new", fault=pull)
        except cardwire.Error as error:
            errors[pull] = error
        assert isinstance(errors.get(pull), cardwire.InDoubt) == bool(till.journal.doubts()), pull
        till.virtual.faults.clear()
        assert till.tap(card, "init", 1000, id="new").balance == value_in(card) == 1000, pull
        assert till.journal.report().totals.issued == 1000
        assert purse_in(card).keys == purse_in(whole).keys
        assert card.chip.memory.used == whole.chip.memory.used
    assert len(errors) >= 6


def prepared(**particulars):
    with by_hand(card := blank()) as desfire:
        desfire.create_application(Application(AID, **{"keys": 3} | particulars))
    return card


def test_a_balance_that_was_prepared_under_the_factorys_keys_is_not_taken_over():
    till, card = Till(), prepared()
    with by_hand(card, 0) as desfire:
        desfire.create_file(BALANCE, 5000)
        desfire.create_file(RECORDS)
        desfire.authenticate(1, FACTORY)
        desfire.write(RECORDS, H("000001 001388 A1A2A3A4A5"))
    before = card.chip.memory
    with pytest.raises(cardwire.Protected, match="other data"):
        till.tap(card, "init", 10)
    assert card.chip.memory == before
    assert till.tap(card, "init", 10, overwrite=True).sequence == 1
    assert (value_in(card), purse_in(card).settings.settings.free_create) == (10, False)


def test_a_credit_key_that_was_planted_gets_no_purse():
    till, card = Till(), prepared()
    with by_hand(card, 0) as desfire:
        desfire.change_key(2, Key.aes(bytes(range(16)), version=1))
    for _ in range(2):
        with pytest.raises(cardwire.WrongKey):
            till.tap(card, "init", 10, overwrite=True)
    assert not purse_in(card).files


@pytest.mark.parametrize("particulars", [{"keys": 2}, {"cipher": Cipher.DES}])
def test_anothers_application_is_left_alone(particulars):
    card = prepared(**particulars)
    before = card.chip.memory
    with pytest.raises(cardwire.Refused, match="not this scheme's"):
        Till().tap(card, "init", 10, overwrite=True)
    assert card.chip.memory == before


def test_a_card_whose_owner_must_create_the_application():
    with by_hand(card := blank()) as desfire:
        desfire.authenticate(0, Key.factory())
        desfire.change_settings(KeySettings(free_create=False))
    with pytest.raises(cardwire.AccessDenied, match="create-app FA063D --key-count 3"):
        Till().tap(card, "init", 10)
    with by_hand(card) as desfire:
        desfire.authenticate(0, Key.factory())
        desfire.create_application(Application(AID, keys=3))
    assert Till().tap(card, "init", 10).balance == 10


def test_no_key_is_derived_from_a_uid_that_was_misread():
    card = blank()
    card.uid = H("04782E21801D81")
    with pytest.raises(cardwire.Refused, match="04782E21801D80 was taken for"):
        Till().tap(card, "init", 10)
    assert set(purse_in(card).keys) == {FACTORY}


@pytest.mark.parametrize("family", WITH_APDUS)
def test_a_card_with_a_random_uid_is_refused_untouched(family):
    till, card = Till(family=family), blank(random_uid=True)
    card.power_off()
    before = card.chip.memory
    for job in (["init", 10], ["debit", 1], ["balance"]):
        with pytest.raises(cardwire.Unsupported, match="random UID"):
            till.tap(card, *job)
    assert (card.chip.memory, list(till.journal.history())) == (before, [])


@pytest.mark.parametrize(
    ("family", "card", "why"),
    [
        ("m104", "cpu-a", "Classic or a DESFire, not an ISO"),
        ("m104", "ntag213", "Classic or a DESFire, not"),
        ("rc500", "desfire", "7-byte UID"),
        ("rfid8", "desfire", "CPU cards"),
        ("rfid2", "cpu-a:04010203040506", "Classic or a DESFire, not an ISO"),
    ],
)
def test_cards_and_readers_that_cannot_hold_the_purse_say_so(family, card, why):
    with pytest.raises(cardwire.Unsupported, match=why):
        Till(family=family).tap(card, "init", 1)
