"""Tags on readers that can send them their own commands: types, fast reads and passwords."""

import itertools

import pytest

import cardwire
from cardwire import files
from cardwire.card.type2.models import MODELS
from cardwire.virtual.faults import ON_WRITE, Fault, FaultKind
from tests.gateway.running import gateway, until
from tests.host.families import able
from tests.support import H, cli
from tests.tasks.bench import rows, tag
from tests.tasks.test_guarded_tags import SHEETS, guarded

ABLE = able(lambda can: can.tag_answer_limit)
on_able = pytest.mark.parametrize("family", ABLE)
both_kinds = pytest.mark.parametrize("name", ["ntag213", "ultralightc"])
RIGHT = {"ntag213": H("1A2B3C4D"), "ultralightc": bytes(range(16))}
NEW = {"ntag213": H("5E6F7081"), "ultralightc": bytes(range(32, 48))}
WRONG = {"ntag213": H("DEADBEEF"), "ultralightc": bytes(range(64, 80))}
FAULTS = sorted(set(FaultKind) - ON_WRITE)


def protected(name="ntag213", auth0=18, reading=True):
    image = guarded(name, auth0, reading=reading)
    if name == "ultralightc":  # the data sheet's example of how a key is stored
        for page, data in enumerate(("07060504", "03020100", "0F0E0D0C", "0B0A0908"), 44):
            image.set(page, H(data))
    else:
        image.set(SHEETS[name][0] + 2, RIGHT["ntag213"])
    return image


class Desk:
    """`frames` are the tag's own commands that it has heard."""

    def __init__(self, family, image, password=None, trace=None):
        self.virtual, self.image, self.frames = cardwire.simulate(family), image, []
        self.lying = self.virtual.place(image)
        command = self.lying.command
        self.lying.command = lambda frame: (self.frames.append(frame), command(frame))[1]
        named = f"{self.virtual.family}:sim"
        self.reader = cardwire.open(named, virtual=self.virtual, password=password, trace=trace)

    @property
    def tries(self):
        return sum(frame[0] in (0x1B, 0xAF) for frame in self.frames)


@on_able
def test_a_tag_tells_its_type_even_if_it_shows_no_page(family):
    for kind in MODELS:
        assert Desk(family, tag(kind.value)).reader.scan().type == kind
    for name in SHEETS:
        card = Desk(family, guarded(name, 3 if name == "ultralightc" else 0)).reader.scan()
        assert (card.type, card.identity.size_is_guess) == (name, False)


@on_able
def test_a_dump_takes_four_fast_reads(family):
    desk = Desk(family, guarded("ntag216", 255))
    assert rows(cardwire.dump(desk.reader.scan()).image)[:229] == rows(desk.image)[:229]
    assert [frame[0] for frame in desk.frames] == [0x60] + [0x3A] * 4


@on_able
def test_a_copy_without_fast_read_is_read_plainly(family):
    desk = Desk(family, guarded("ntag213", 255))
    desk.lying._fast_read = lambda wanted: desk.lying.refuse()
    card = desk.reader.scan()
    assert [card.read(page, 2) for page in (4, 6)] == [b"p004p005", b"p006p007"]
    assert sum(frame[0] == 0x3A for frame in desk.frames) == 2


@on_able
@both_kinds
@pytest.mark.parametrize("reading", [True, False])
def test_the_password_opens_every_job_and_stays_out_of_the_trace(family, name, reading):
    events = []
    desk = Desk(family, protected(name, reading=reading), RIGHT[name], events.append)
    card = desk.reader.scan()
    assert (card.read(4), desk.tries) == (b"p004", 0)
    assert card.read(16, 4) == b"p016p017p018p019"
    card.write(20, b"new!")
    desk.virtual.place(desk.lying)  # lifted and put back
    assert card.read(17, 4) == b"p017p018p019new!"
    dumped = cardwire.dump(desk.reader.scan())
    assert (dumped.missing, rows(dumped.image)[:43]) == ([], rows(desk.image)[:43])
    dumped.image.set(30, b"back")
    cardwire.restore(desk.reader.scan(), dumped.image, force=True)
    assert desk.image.get(30) == b"back"
    message = cardwire.text_message("x" * 100)
    cardwire.format_ndef(desk.reader.scan(), force=True, irreversible=True)
    cardwire.write_ndef(desk.reader.scan(), message)
    assert cardwire.read_ndef(desk.reader.scan()) == message
    cardwire.set_password(card, NEW[name], force=True)
    said = "".join(map(str, [*events, desk.reader.keys, card.password])).replace(" ", "")
    for secret in (RIGHT[name][:4], NEW[name][:4], NEW[name][3::-1]):
        assert secret.hex().upper() not in said


@on_able
def test_a_password_that_came_after_the_scan_leaves_no_roll_over_in_a_read(family):
    desk = Desk(family, protected("ultralightc", 48), RIGHT["ultralightc"])
    card = desk.reader.scan()
    desk.image.set(42, bytes([18, 0, 0, 0]))
    card.select_afresh()
    assert card.read(16, 4) == b"p016p017p018p019"


@on_able
def test_no_password_goes_to_a_tag_that_refuses_for_another_reason(family):
    image = tag("ntag213")
    image.set(2, b"\x10\x00", slice(2, 4))
    desk = Desk(family, image, WRONG["ntag213"])
    with pytest.raises(cardwire.AccessDenied, match="locked for good"):
        desk.reader.scan().write(4, b"1234")
    assert desk.tries == 0


def badger(desk):
    for job in (lambda card: card.read(20), cardwire.dump, lambda card: card.write(20, b"1234")):
        try:
            job(desk.reader.wait(1))
        except cardwire.Error as error:
            yield error


@on_able
@both_kinds
def test_a_wrong_password_is_named_and_tried_once(family, name):
    desk = Desk(family, protected(name), WRONG[name])
    errors = list(badger(desk))
    assert [type(error) for error in errors] == [cardwire.WrongKey] * 2
    assert "the tag refused the one given" in errors[0].message
    assert "refused the one given" in cardwire.dump(desk.reader.scan()).missing[0]
    assert desk.tries == 1


@pytest.mark.sampled(8)
@on_able
@pytest.mark.parametrize("kind", FAULTS)
def test_no_fault_brings_a_second_try(family, kind):
    tries = set()
    for step in itertools.count(1):
        desk = Desk(family, protected(auth0=16), WRONG["ntag213"])
        card = desk.reader.scan()
        desk.virtual.faults.add(Fault(kind, step, seconds=0.01 if kind == "pull" else None))
        for _ in range(2):
            with pytest.raises(cardwire.Error):
                card.read(20)
            desk.virtual.clock.sleep(0.02)
        tries.add(desk.tries)
        if step > 12:
            break
    assert max(tries) == 1


def test_a_tag_that_took_the_password_is_allowed_one_lost_reply():
    desk = Desk("pcsc", protected(), RIGHT["ntag213"])
    desk.reader.scan().read(20)
    card = desk.reader.scan()
    desk.virtual.faults.add("lose-reply@direct")
    assert (card.read(20), desk.tries) == (b"p020", 3)
    desk.image.set(43, NEW["ntag213"])
    assert (len(list(badger(desk))), desk.tries) == (2, 4)


def test_a_lost_reply_to_the_first_try_is_not_called_a_refusal():
    desk = Desk("pcsc", protected(), RIGHT["ntag213"])
    card = desk.reader.scan()
    desk.virtual.faults.add("lose-reply@direct")
    with pytest.raises(cardwire.WrongKey, match="went unanswered"):
        card.read(20)
    assert desk.tries == 1


@pytest.mark.parametrize("family", ["m104", "rfid2", "pcsc?reading=no_direct_transmit"])
def test_other_readers_say_that_they_cannot(family):
    desk = Desk(family, protected(), RIGHT["ntag213"])
    card = desk.reader.scan()
    with pytest.raises(cardwire.AccessDenied, match=r"password, which the .* cannot send"):
        card.read(20)
    assert "cannot send one" in cardwire.dump(card).missing[0]
    with pytest.raises(cardwire.Unsupported, match="cannot send a tag's password"):
        cardwire.set_password(card, NEW["ntag213"], force=True)


@on_able
def test_the_settings_are_the_data_sheets_and_the_rest_of_them_stays(family):
    desk = Desk(family, tag("ntag213"))
    desk.image.set(42, H("13000000"))  # a counter, and a limit of three tries
    card = desk.reader.scan()
    with pytest.raises(cardwire.NeedsConsent):
        cardwire.set_password(card, NEW["ntag213"])
    assert desk.image.hex(43) == "FFFFFFFF"
    cardwire.set_password(card, NEW["ntag213"], first_page=16, reading=True, force=True)
    assert rows(desk.image)[41:44] == ["04000010", "93000000", "5E6F7081"]
    with pytest.raises(cardwire.NeedsConsent):
        cardwire.remove_password(card)
    cardwire.remove_password(card, force=True)
    assert rows(desk.image)[41:44] == ["040000FF", "13000000", "FFFFFFFF"]

    desk = Desk(family, tag("ultralightc"))
    factory, card = rows(desk.image), desk.reader.scan()
    cardwire.set_password(card, RIGHT["ultralightc"], first_page=8, force=True)
    assert rows(desk.image)[42:] == rows(protected("ultralightc", 8, reading=False))[42:]
    cardwire.remove_password(card, force=True)
    assert rows(desk.image) == factory


@pytest.mark.sampled(6)
@on_able
@both_kinds
@pytest.mark.parametrize("removing", [False, True])
@pytest.mark.parametrize("kind", sorted(ON_WRITE))
def test_no_pull_locks_the_owner_out(family, name, removing, kind):
    for skip in itertools.count():
        desk = Desk(family, protected(name), RIGHT[name])
        desk.virtual.faults.add(Fault(kind, skip=skip))
        try:
            if removing:
                cardwire.remove_password(desk.reader.scan(), force=True)
            else:
                cardwire.set_password(desk.reader.scan(), NEW[name], reading=True, force=True)
        except cardwire.CardGone as gone:
            hint = gone.hint
        else:
            break
        # What the hint says to give must do, at the first try.
        given = None if "no password now" in hint else (NEW if "the new" in hint else RIGHT)[name]
        again = Desk(family, desk.image, given)
        cardwire.remove_password(again.reader.scan(), force=True)
        assert Desk(family, desk.image).reader.scan().read(20) == b"p020"
    assert skip >= 3


@on_able
def test_what_cannot_be_done_safely_is_not_begun(family):
    frozen = protected(reading=False)
    frozen.set(42, H("40000000"))
    for image, given, new, page, error in (
        (frozen, RIGHT["ntag213"], NEW["ntag213"], 4, "locked for good"),
        (protected(reading=False), None, NEW["ntag213"], 4, "Give it with --password"),
        (protected(), WRONG["ntag213"], NEW["ntag213"], 4, "refused the one given"),
        (protected(), WRONG["ultralightc"], NEW["ntag213"], 4, "has 4 bytes"),
        (tag("ntag213"), None, NEW["ultralightc"], 4, "has 4 bytes, not 16"),
        (tag("ntag213"), None, NEW["ntag213"], 42, "first page"),
        (tag("ultralight"), None, NEW["ntag213"], 4, "has no password"),
    ):
        before, card = rows(image), Desk(family, image, given).reader.scan()
        with pytest.raises(cardwire.Error, match=error):
            cardwire.set_password(card, new, first_page=page, force=True)
        assert rows(image) == before


def test_the_command_line(tmp_path):
    key, path = NEW["ultralightc"].hex(), tmp_path / "tag.json"
    files.save(tag("ultralightc"), path)
    reader = ("-r", f"pn532:sim?card={path}")
    assert "Give --yes" in cli("password", "set", key, "--reading", *reader).err
    assert cli("password", "set", key, "--reading", "--yes", *reader).status == 0
    assert "--password" in cli("read", 4, *reader).err
    assert [cli("read", 4, flag, key, *reader).status for flag in ("--key", "--password")] == [0, 0]
    bad = cli("read", 4, "--password", "1A2B3C", *reader)
    assert (bad.status, "not 3" in bad.err, "1A2B3C" in bad.err) == (2, True, False)
    assert cli("password", "remove", "--password", key, "--yes", *reader).status == 0
    assert cli("read", 4, *reader).status == 0
    mixed_up = cli("ndef", "write", "--wifi", "Guest", "--password", "12345678", *reader)
    assert (mixed_up.status, "--wifi-password" in mixed_up.err) == (2, True)


def test_a_watching_gateway_tries_once_on_all_its_readers(tmp_path):
    image = protected()
    image.set(42, H("87000000"))  # it counts up to seven
    paths = [tmp_path / f"{family}.nfc" for family in ABLE]
    for path in paths:
        files.save(image, path)
    readers = [f"--reader={path.stem}:sim?card={path}" for path in paths]
    with gateway(*readers, "--journal", ":memory:", "--password", "DEADBEEF") as running:
        for family in ABLE * 2:
            until(lambda family=family: running.state(family)["cards"])
            answer = running.api.get(f"/readers/{family}/cards/{image.uid.hex()}/blocks/20")
            assert "refused the one given" in answer.text
    counted = (files.load(path).extras.get("failed authentications", b"") for path in paths)
    assert sum(int.from_bytes(count, "little") for count in counted) == 1
