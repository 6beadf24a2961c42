"""Cards that hide their size: tags behind a password, and a Plus 2K that answers as a 1K."""

import pytest

import cardwire
from cardwire import CardType, files
from cardwire.card.type2.models import MODELS
from tests.sampling import sample
from tests.support import H, classic, cli
from tests.tasks.bench import Bench, rows, tag, with_pages

# The page with AUTH0, and the first after the user memory.
SHEETS = {
    "ntag212": (37, 36),
    "ntag213": (41, 40),
    "ntag215": (131, 130),
    "ntag216": (227, 226),
    "ultralight21": (37, 36),
    "ultralightc": (42, 40),
}


def guarded(name, auth0, *, reading=True, filled=True):
    image, (home, data_end) = tag(name), SHEETS[name]
    for page in range(4, data_end) if filled else ():
        image.set(page, b"p%03d" % page)
    if name == "ultralightc":
        image.set(home, bytes([auth0, 0, 0, 0]))
        image.set(home + 1, bytes([not reading, 0, 0, 0]))
    else:
        image.set(home, bytes([auth0]), slice(3, 4))
        image.set(home + 1, bytes([0x80 * reading]), slice(1))
    return image


def guards():
    """Every AUTH0 that closes a page of data or settings, but where a smaller tag looks alike."""
    alike = {("ultralight21", 16), ("ultralightc", 16), ("ultralightc", 42)}
    every = [(name, n) for name, (home, _) in SHEETS.items() for n in range(1, home + 2)]
    every = [case for case in every if case not in alike and case[1] >= 3]
    ends = [case for case in every if case[1] in (16, 18, 20, 41, 42, 44, 45, 135, 227)]
    return ends + sample((case for case in every if case not in ends), 12)


@with_pages
def test_all_that_is_readable_is_dumped_and_the_rest_is_missing(family):
    for name, auth0 in guards():
        bench = Bench(family, guarded(name, auth0))
        result = cardwire.dump(bench.card)
        shown = min(auth0, bench.card.abilities.last_page + 4)
        assert rows(result.image)[:shown] == bench.before[:shown], (name, auth0)
        assert not "".join(rows(result.image)[shown:]).strip("?"), (name, auth0)
        assert str(shown) in result.missing[0], (name, auth0)
        if name in ("ntag213", "ntag215", "ntag216") and auth0 > 3:
            assert bench.card.type == name, auth0


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "ntagi2cplus2k"])
def test_each_new_tag_is_known_by_its_name(kind):
    bench = Bench("m104", kind.value)
    assert (bench.card.type, bench.card.identity.size_is_guess) == (kind, False)
    beyond = ["pages 256-480: out of this reader's reach"] if kind == "ntagi2c2k" else []
    assert cardwire.dump(bench.card).missing[:1] == beyond


def test_a_read_that_rolls_over_is_refused_even_if_the_password_came_later():
    bench = Bench("m104", guarded("ntag215", 255))
    bench.image.set(131, H("04000012"))
    bench.card.is_present()
    with pytest.raises(cardwire.AccessDenied, match=r"page 18.*password"):
        bench.card.read(16, 4)
    assert bench.card.read(16, 2) == b"p016p017"


@with_pages
def test_data_that_looks_like_a_roll_over_is_data(family):
    image = tag("ntag213")
    for page in range(16, 20):
        image.set(page, image.get(page - 16))
    card = Bench(family, image).card
    assert (card.type, card.read(15, 5)) == ("ntag213", image.to_bytes()[60:80])


@with_pages
@pytest.mark.parametrize("name", ["ultralight11", "ntag203", "ntag213"])
def test_a_container_that_claims_too_much_leads_no_write_into_the_locks(family, name):
    image = tag(name)
    image.set(3, H("E1103E00"))
    bench = Bench(family, image)
    with pytest.raises(cardwire.Protected):
        bench.card.write(16 if name == "ultralight11" else 40, H("FFFFFFFF"))
    assert bench.untouched


def test_a_dump_that_breaks_off_is_a_tag_with_a_password(tmp_path):
    image = tag("ntag213")
    cardwire.write_ndef(
        Bench("m104", image).card, cardwire.url_message("https://a.org/" + "a" * 60)
    )
    for page in range(40, 45):
        image.set(page, None)
    files.save(image, tmp_path / "tag.nfc")
    reader = f"m104:sim?card={tmp_path / 'tag.nfc'}"
    assert cli("ndef", "read", "-r", reader).out == f"URI: https://a.org/{'a' * 60}\n"
    done = cli("dump", tmp_path / "out.nfc", "-r", reader)
    assert (done.status, "pages 40-42: behind a password" in done.err) == (1, True)
    assert rows(files.load(tmp_path / "out.nfc")) == rows(image)


@with_pages
def test_a_stated_type_is_believed_but_guards_the_locks_of_what_was_found(family):
    def stated(image, name):
        virtual = cardwire.simulate(family, image)
        return cardwire.open(f"{family}:sim?type={name}", virtual=virtual).scan()

    hidden = stated(guarded("ultralight21", 16), "ultralight21")
    assert cardwire.dump(hidden).missing == ["pages 16-38: behind a password"]
    assert stated(guarded("ntag213", 0), "ntag213").type == "ntag213"
    assert stated(classic(), "ntag213").type == "classic1k"
    with pytest.raises(cardwire.Protected, match="may be an NTAG213, whose page 40 holds lock"):
        stated(tag("ntag213"), "ntag215").write(40, H("FFFFFFFF"))
    with pytest.raises(cardwire.Protected, match="page 16 holds settings"):
        stated(guarded("ultralight21", 17), "ntag215").write(16, H("FFFFFFFF"))


def plus_2k(uid="04A1B2C3D4E580"):
    image = classic(CardType.CLASSIC_2K, H(uid), seed=2)
    image.sak = 0x08
    image.set(0, b"\x08", slice(7, 8) if len(image.uid) == 7 else slice(5, 6))
    return image


@pytest.mark.parametrize("family", ["m104", "rfid2", "sam9260"])
def test_a_dump_finds_the_upper_half_of_a_plus_2k(family):
    bench = Bench(family, plus_2k())
    assert bench.card.type == "classic1k"
    result = cardwire.dump(bench.card)
    assert (result.image.type, rows(result.image)) == ("classic2k", bench.before)


def test_a_1k_that_repeats_itself_above_block_63_stays_a_1k():
    image = plus_2k()
    image.set(64, image.get(0))
    assert cardwire.dump(Bench("m104", image).card).image.type == "classic1k"


def test_the_command_line_reaches_a_plus_2k_with_a_short_uid(tmp_path):
    image, out = plus_2k("C0DE1234"), tmp_path / "out.mct"
    files.save(image, tmp_path / "plus.json")
    reader = ("-r", f"m104:sim?card={tmp_path / 'plus.json'}")
    assert image.hex(84) in cli("read", 84, *reader).out
    assert cli("dump", out, "--type", "classic2k", *reader).status == 0
    assert rows(files.load(out)) == rows(image)
    assert "--type classic2k" in cli("read", 84, "-r", "m104:sim").err
    assert "cannot be an NTAG213" in cli("read", 4, "--type", "ntag213", *reader).err
    assert "classic2k, classic4k" in cli("read", 4, "--type", "plus", *reader).err
