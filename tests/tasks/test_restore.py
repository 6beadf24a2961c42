import pytest

import cardwire
from cardwire import CardImage, CardType
from cardwire.card.classic.access import KEY_B as KEY_B_FIELD
from cardwire.card.classic.geometry import blocks_of, is_trailer, sectors_in
from cardwire.card.keys import FACTORY_KEY, Key
from cardwire.errors import NeedsConsent
from cardwire.tasks.restore import restore
from cardwire.virtual.faults import FaultKind
from tests.support import KEY_A, KEY_B, OTHER_KEY, H, classic, protect
from tests.tasks.bench import (
    ALL_KEYS,
    Bench,
    data_of,
    every_family,
    families,
    rows,
    tag,
    with_4k,
    with_cash_box,
    with_keys,
    with_pages,
    with_small_cards,
)

READ_ONLY, FROZEN = (2, 2, 2, 3), (2, 2, 2, 6)


@every_family
def test_data_is_restored_and_nothing_else(family):
    source = protect(classic(uid=H("01020304"), seed=1), 3)
    bench = Bench(family, classic())
    result = restore(bench.card, source, force=True)
    first = bench.card.abilities.first_writable_block
    wanted = [block for block in range(first, 64) if not is_trailer(block)]
    assert bench.writes == result.written == wanted
    assert data_of(bench.image, wanted) == data_of(source, wanted)
    assert result.missing == ([] if first == 1 else ["blocks 1-2: this reader cannot write there"])
    assert [line.partition(":")[0] for line in result.skipped] == ["block 0", "all trailers"]


@every_family
@pytest.mark.parametrize("name", ["classic1k", "classic4k"])
def test_a_factory_card_costs_no_more_than_writing_and_reading_back(family, name):
    source = classic(CardType(name), seed=2)
    for sector in sectors_in(len(source)):
        protect(source, sector)
    bench, plain = Bench(family, name), Bench(family, name, [FACTORY_KEY])
    can = plain.card.abilities
    for sector in sectors_in(min(len(source), can.last_block + 1)):
        if blocks := [n for n in blocks_of(sector)[:-1] if n >= can.first_writable_block]:
            plain.card.write(blocks[0], b"".join(map(source.get, blocks)))
            plain.card.read(blocks[0], len(blocks))
    restore(bench.card, source, force=True)
    assert rows(bench.image) == rows(plain.image)
    assert bench.virtual.bytes_moved <= 1.05 * plain.virtual.bytes_moved


@with_4k
def test_a_4k_with_its_trailers(family):
    source = protect(protect(classic(CardType.CLASSIC_4K, seed=3), 33, (2, 0, 6, 3)), 39)
    bench = Bench(family, classic(CardType.CLASSIC_4K))
    assert restore(bench.card, source, trailers=True).missing == []
    assert rows(bench.image) == rows(source)
    assert [block for block in bench.writes if is_trailer(block)] == [159, 255]


@families(lambda can: can.last_block < 255)
def test_blocks_out_of_reach_are_known_before_the_first_write(family):
    bench, source = Bench(family, "classic4k"), classic(CardType.CLASSIC_4K, seed=4)
    with pytest.raises(NeedsConsent, match=r"64-66.*this reader cannot write there"):
        restore(bench.card, source)
    assert bench.untouched


@every_family
def test_unknown_blocks_are_left_alone(family):
    source, bench = classic(seed=5), Bench(family, classic(seed=6))
    source.set(13, None)
    source.set(14, None, slice(3, 4))
    result = restore(bench.card, source, force=True)
    assert "blocks 13-14: unknown in the dump" in result.skipped
    assert rows(bench.image)[12:15] == [source.hex(12), *bench.before[13:15]]


@every_family
@pytest.mark.parametrize(
    "source", [classic(CardType.CLASSIC_4K, seed=1), tag()], ids=["4k", "ntag"]
)
def test_a_dump_that_does_not_fit_is_refused(family, source):
    bench = Bench(family, "classic1k")
    with pytest.raises(cardwire.UsageError, match="does not fit"):
        restore(bench.card, source, force=True)
    assert bench.untouched


@with_keys
def test_a_smaller_dump_needs_consent(family):
    bench, source = Bench(family, "classic1k"), classic(CardType.MINI, seed=7)
    with pytest.raises(NeedsConsent, match="Mini, but the card is a MIFARE Classic 1K"):
        restore(bench.card, source)
    assert bench.untouched
    assert restore(bench.card, source, force=True).written[-1] == 18


def test_a_dump_that_knows_nothing():
    with pytest.raises(cardwire.UsageError, match="knows nothing"):
        restore(Bench("m104", "classic1k").card, CardImage(CardType.CLASSIC_1K))


@every_family
def test_it_carries_on_past_a_closed_sector(family):
    bench, source = Bench(family, protect(classic(), 3, key_a=OTHER_KEY)), classic(seed=8)
    result = restore(bench.card, source, force=True)
    assert result.missing[-1] == "blocks 12-14: none of the keys opens this part of the card"
    assert data_of(bench.image, range(16, 64)) == data_of(source, range(16, 64))
    assert not {12, 13, 14} & set(result.written)


@every_family
def test_a_restore_that_can_do_nothing_says_so(family):
    source = CardImage(CardType.CLASSIC_1K)
    source.set(12, bytes(16))
    bench = Bench(family, protect(classic(), 3, key_a=OTHER_KEY))
    assert restore(bench.card, source).written == []
    if bench.card.abilities.keys:
        protect(source, 3, key_b=KEY_A)
        with pytest.raises(cardwire.AccessDenied, match="nothing can be restored: blocks 12, 15"):
            restore(bench.card, source, trailers=True, force=True)
    assert bench.untouched


@with_keys
def test_a_read_only_block_is_missing_only_if_it_differs(family):
    source = classic(seed=9)
    on_card = protect(classic(), 3, (2, 2, 4, 3))
    on_card.set(12, source.get(12))
    bench = Bench(family, on_card, ALL_KEYS)
    assert restore(bench.card, source).missing == [
        "block 13: the access bits let no key write there"
    ]
    assert bench.image.get(14) == source.get(14)


@every_family
def test_a_write_that_does_not_stick_is_found(family):
    bench = Bench(family, "classic1k")
    read = bench.virtual_card.read
    bench.virtual_card.read = lambda block: bytes(16) if block == 13 else read(block)
    result = restore(bench.card, classic(seed=10), force=True)
    assert result.missing[-1].startswith("block 13: ")
    assert 13 not in result.written
    assert 14 in result.written


@with_keys
def test_a_dry_run_finds_everything_and_writes_nothing(family):
    on_card = protect(protect(classic(), 3), 4, key_a=OTHER_KEY, key_b=OTHER_KEY)
    bench, source = Bench(family, on_card, [FACTORY_KEY, KEY_A]), classic(seed=11)
    result = restore(bench.card, source, dry_run=True)
    assert result.missing == [
        "blocks 12-14: writing takes key B, which is none of the keys given",
        "blocks 16-18: none of the keys opens this part of the card",
    ]
    assert bench.untouched
    assert restore(bench.card, source) == result


@with_keys
def test_with_trailers_every_obstacle_is_known_before_the_first_write(family):
    bench = Bench(family, protect(classic(), 15, FROZEN), ALL_KEYS)
    with pytest.raises(NeedsConsent, match=r"blocks 60-62.*sector 15 can never be changed"):
        restore(bench.card, classic(seed=12), trailers=True)
    assert bench.untouched


@with_keys
def test_final_access_bits_need_their_own_consent(family):
    bench, source = Bench(family, classic()), protect(classic(seed=13), 15, FROZEN)
    dry = restore(bench.card, source, trailers=True, dry_run=True)
    assert dry.risks == ["the access bits of sector 15 would be final"]
    with pytest.raises(cardwire.Protected, match="--irreversible"):
        restore(bench.card, source, trailers=True, force=True)
    assert bench.untouched
    assert restore(bench.card, source, trailers=True, irreversible=True).missing == []
    assert restore(bench.card, source, trailers=True).missing == []  # it is so already
    assert rows(bench.image) == rows(source)


@with_keys
def test_wrong_data_is_never_made_final(family):
    bench, source = Bench(family, classic()), protect(classic(seed=14), 3, FROZEN)
    read = bench.virtual_card.read
    bench.virtual_card.read = lambda block: bytes(16) if block == 13 else read(block)
    result = restore(bench.card, source, trailers=True, irreversible=True)
    assert "block 15: it would make wrong data final" in result.missing
    assert bench.image.hex(15) == bench.before[15]


@with_keys
def test_a_key_of_zeros_is_taken_as_real_only_when_told(family):
    source = protect(classic(), 3, key_b=bytes(6))
    source.set(19, bytes(6), KEY_B_FIELD)  # readable, so the dump's maker saw it
    bench = Bench(family, classic())
    (missing,) = restore(bench.card, source, trailers=True, force=True).missing
    assert missing.startswith("block 15: a key is all zeros")
    assert rows(bench.image)[15::4][:2] == [bench.before[15], source.hex(19)]
    restore(bench.card, source, trailers=True, zero_keys=True)
    assert rows(bench.image) == rows(source)


@families(lambda can: not can.keys)
def test_trailers_on_a_reader_that_cannot_reach_them(family):
    bench = Bench(family, "classic1k")
    with pytest.raises(cardwire.Unsupported, match="trailers"):
        restore(bench.card, classic(seed=15), trailers=True, force=True)
    assert bench.untouched


def three_kinds_of_change():
    """Closing an open sector; new data in a read-only one; new keys where they are locked."""
    on_card = protect(protect(classic(), 2, READ_ONLY), 3, (4, 4, 4, 5))
    source = CardImage(CardType.CLASSIC_1K)
    for sector in (1, 2, 3):
        source.set(sector * 4, bytes([sector]) * 16)
        protect(source, sector, READ_ONLY, OTHER_KEY, bytes([sector]) * 6)
    return on_card, source


def as_restored(on_card, source):
    return [source.hex(n) if source.get(n) else on_card.hex(n) for n in range(len(source))]


@pytest.mark.sampled(3)
@with_keys
@pytest.mark.parametrize("kind", [FaultKind.PULL_BEFORE_WRITE, FaultKind.PULL_AFTER_WRITE])
def test_it_can_be_run_again_after_a_pull_at_any_write(family, kind):
    on_card, source = three_kinds_of_change()
    wanted, whole = as_restored(on_card, source), Bench(family, on_card, ALL_KEYS)
    assert restore(whole.card, source, trailers=True).missing == []
    assert whole.writes == [4, 7, 11, 8, 11, 12, 15, 15]
    reached = set()
    for number in range(whole.attempts):
        bench = Bench(family, three_kinds_of_change()[0], ALL_KEYS)
        bench.at_write(number, kind)
        with pytest.raises((cardwire.InDoubt, cardwire.CardGone)):
            restore(bench.card, source, trailers=True, force=True)
        reached.add(len(bench.writes))
        bench.put_back()
        restore(bench.card, source, trailers=True, force=True)
        assert rows(bench.image) == wanted, number
    assert len(reached) >= len(whole.writes)


@every_family
@pytest.mark.parametrize("kind", [kind for kind in FaultKind if kind.endswith(("-write", "tear"))])
def test_a_pull_or_tear_at_any_data_write_is_mended_by_a_second_run(family, kind):
    source = CardImage(CardType.CLASSIC_1K)
    for block in (12, 13, 14, 16):
        source.set(block, bytes([block]) * 16)
    for number in range(4):
        bench = Bench(family, "classic1k")
        bench.at_write(number, kind)
        with pytest.raises(cardwire.CardGone, match="run the restore again"):
            restore(bench.card, source)
        bench.put_back()
        assert restore(bench.card, source).missing == []
        assert rows(bench.image) == as_restored(classic(), source)


@with_keys
def test_a_torn_trailer_loses_its_sector_and_no_other(family):
    bench, source = Bench(family, classic()), protect(classic(seed=16), 1)
    bench.at_write(5, FaultKind.TEAR)
    with pytest.raises(cardwire.InDoubt, match="sector 1"):
        restore(bench.card, source, trailers=True)
    bench.put_back()
    result = restore(bench.card, source, trailers=True, force=True)
    assert result.missing == ["blocks 4-7: none of the keys opens this part of the card"]
    assert rows(bench.image)[8:] == rows(source)[8:]


@with_keys
def test_the_dumps_keys_open_the_card_it_came_from(family):
    source = protect(classic(seed=17), 3)
    bench = Bench(family, protect(classic(), 3))
    assert restore(bench.card, source).missing == []
    assert rows(bench.image) == rows(source)
    assert bench.card.working_keys(3)[0] == Key(KEY_B, "B")
    assert KEY_B not in bench.card.keys


@families(lambda can: can.cash_box)
def test_a_cash_box_record_is_not_destroyed_unasked(family):
    bench = Bench(family, with_cash_box(classic()))
    with pytest.raises(NeedsConsent, match="cash-box record"):
        restore(bench.card, classic())
    assert bench.untouched
    restore(bench.card, classic(), force=True)
    assert data_of(bench.image) == data_of(classic())


@with_pages
def test_only_the_data_pages_of_a_tag_are_restored(family):
    source, bench = tag(), Bench(family, tag())
    for page in range(2, 45):
        source.set(page, bytes([page, 0xFF, 0xFF, 0xFF]))
    result = restore(bench.card, source)
    assert bench.writes == result.written == list(range(4, 40))
    assert rows(bench.image) == bench.before[:4] + rows(source)[4:40] + bench.before[40:]
    assert [line.partition(":")[0] for line in result.skipped] == [
        "pages 0-1",
        "pages 2, 40",
        "page 3",
        "pages 41-42",
        "pages 43-44",
    ]


@with_pages
def test_locked_pages_are_known_before_the_first_write(family):
    on_card, source = tag(), tag()
    on_card.set(2, H("8000"), slice(2, 4))
    on_card.set(40, H("020000BD"))
    for page in (6, 7, 18):
        source.set(page, b"data")
    bench = Bench(family, on_card)
    with pytest.raises(NeedsConsent, match="pages 7, 18: locked for good"):
        restore(bench.card, source)
    assert bench.untouched
    restore(bench.card, source, force=True)
    assert bench.image.get(6) == b"data"


@with_small_cards
def test_light_and_fudan_cards_keep_their_keys(family, name):
    bench = Bench(family, name)
    source = cardwire.dump(bench.card).image
    for page in range(len(source)):
        source.set(page, bytes([page]) * 4)
    kept = [0, 1, 6, 7, 8, 9] if name == "light" else [0, 1, 8]
    assert restore(bench.card, source).missing == []
    assert rows(bench.image) == [
        (bench.before if page in kept else rows(source))[page] for page in range(len(source))
    ]
