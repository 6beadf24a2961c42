from itertools import product

import pytest

import cardwire
from cardwire.card.classic.access import Access
from cardwire.card.keys import FACTORY_KEY
from cardwire.tasks.sectors import read_sectors, reset_sectors, set_access, set_keys
from cardwire.virtual.faults import Fault, FaultKind
from tests.support import KEY_A, KEY_B, OTHER_KEY, H, classic, protect
from tests.tasks.bench import ALL_KEYS, Bench, families, rows, with_keys

NEW_KEY = H("D1D2D3D4D5D6")


@with_keys
@pytest.mark.parametrize(
    ("preset", "bits"), [("factory", "FF0780"), ("read-only", "0F078F"), ("purse", "08778F")]
)
def test_each_preset_can_be_set_and_undone(family, preset, bits):
    bench = Bench(family, protect(classic(seed=1), 2), ALL_KEYS)
    set_access(bench.card, 2, preset)
    assert bench.image.hex(11) == f"A1A2A3A4A5A6{bits}69B1B2B3B4B5B6"
    reset_sectors(bench.card, 2)
    assert rows(bench.image) == rows(classic(seed=1))


@with_keys
def test_a_key_that_is_not_named_stays_and_the_card_goes_on_working(family):
    bench = Bench(family, protect(classic(seed=2), 2), ALL_KEYS)
    results = set_keys(bench.card, [2, 1], key_a=NEW_KEY)
    assert [(each.sector, each.changed) for each in results] == [(1, True), (2, True)]
    assert bench.image.hex(7) == "D1D2D3D4D5D6FF078069FFFFFFFFFFFF"
    assert bench.image.hex(11) == "D1D2D3D4D5D678778869B1B2B3B4B5B6"
    assert bench.card.read(4) == bench.image.get(4)


JOBS = {
    "key A": (lambda card: set_keys(card, 1, key_a=NEW_KEY), lambda old: NEW_KEY + old[6:]),
    "key B": (lambda card: set_keys(card, 1, key_b=NEW_KEY), lambda old: old[:10] + NEW_KEY),
    "bits": (
        lambda card: set_access(card, 1, "purse"),
        lambda old: old[:6] + H("08778F") + old[9:],
    ),
    "reset": (lambda card: reset_sectors(card, 1), lambda old: classic().get(7)),
}
# By the trailer's condition and the keys held, all that can be done without touching anything else.
POSSIBLE = {
    (0, "A"): {"key A", "key B"},
    (0, "AB"): {"key A", "key B"},
    (1, "A"): {"key A", "key B", "reset"},
    (1, "AB"): set(JOBS),
    (3, "B"): {"key A", "reset"},
    (3, "AB"): set(JOBS),
    (4, "B"): {"key A"},
    (4, "AB"): {"key A", "key B"},
    (5, "B"): {"reset"},
    (5, "AB"): {"bits", "reset"},
}


@pytest.mark.sampled(6)
@with_keys
@pytest.mark.parametrize("job", JOBS)
def test_a_change_is_made_whole_or_not_at_all(family, job):
    run, outcome = JOBS[job]
    for condition, held in product(range(8), ["A", "B", "AB"]):
        keys = [{"A": KEY_A, "B": KEY_B}[slot] for slot in held]
        bench = Bench(family, protect(classic(), 1, (0, 0, 0, condition)), keys)
        wanted = outcome(bench.image.get(7))
        if job in POSSIBLE.get((condition, held), ()):
            run(bench.card)
            assert bench.image.get(7) == wanted, (condition, held)
        else:
            with pytest.raises((cardwire.Refused, cardwire.Protected)) as caught:
                run(bench.card)
            assert bench.untouched, (condition, held)
            assert "A1A2" not in str(caught.value).upper()


@with_keys
def test_every_sector_is_checked_before_the_first_is_written(family):
    bench = Bench(family, protect(classic(), 5), [FACTORY_KEY, KEY_A])
    with pytest.raises(
        cardwire.AccessDenied, match="only key B may change the trailer of sector 5"
    ):
        set_keys(bench.card, None, key_a=NEW_KEY)
    assert bench.untouched


@with_keys
def test_a_key_b_that_nobody_gave_is_not_made_secret(family):
    bench = Bench(family, protect(classic(), 1, (0, 0, 0, 1)), [KEY_A])
    with pytest.raises(cardwire.Protected, match="would become secret"):
        set_access(bench.card, 1, "purse")
    assert bench.untouched


@with_keys
def test_a_card_on_which_a_readable_key_b_works(family):
    bench = Bench(family, protect(classic(), 1, (0, 0, 0, 1)), [KEY_B, KEY_A])
    bench.virtual_card.readable_key_b_works = True
    assert bench.card.find_key(1, "B")
    set_keys(bench.card, 1, key_a=NEW_KEY)
    assert bench.image.hex(7) == "D1D2D3D4D5D6FF078069B1B2B3B4B5B6"


def test_exactly_the_final_conditions_need_consent():
    for condition in range(8):
        bench, bits = Bench("m104", classic()), Access((0, 0, 0, condition)).encode()
        if condition not in (1, 3, 5):
            with pytest.raises(cardwire.Protected, match="never be undone"):
                set_access(bench.card, 1, bits)
            assert bench.untouched
        set_access(bench.card, 1, bits + b"\x42", irreversible=condition not in (1, 3, 5))
        assert bench.image.get(7) == FACTORY_KEY + bits + b"\x42" + FACTORY_KEY


@pytest.mark.sampled(6)
@with_keys
@pytest.mark.parametrize("kind", ["lose-reply", "corrupt-reply", "lose-request", "restart-after"])
def test_a_mishap_at_any_step_ends_with_the_new_keys(family, kind):
    def run(fault=None):
        bench = Bench(family, protect(classic(), 1), [KEY_A, KEY_B])
        start = bench.virtual.transmissions
        if fault:
            bench.virtual.faults.add(fault)
        set_keys(bench.card, 1, key_a=NEW_KEY, key_b=OTHER_KEY)
        assert bench.image.hex(7) == "D1D2D3D4D5D678778869C1C2C3C4C5C6", fault
        return bench.virtual.transmissions - start

    for step in range(1, run() + 1):
        run(Fault(FaultKind(kind), step))


@with_keys
@pytest.mark.parametrize("kind", [FaultKind.PULL_BEFORE_WRITE, FaultKind.PULL_AFTER_WRITE])
def test_after_a_pull_the_same_call_finishes_the_job(family, kind):
    bench = Bench(family, classic())
    bench.at_write(1, kind)
    with pytest.raises(cardwire.InDoubt, match="sector 2 may have its old trailer or the new"):
        set_keys(bench.card, [1, 2, 3], key_a=NEW_KEY)
    bench.put_back()
    results = set_keys(bench.card, [1, 2, 3], key_a=NEW_KEY)
    assert [each.changed for each in results] == [False, kind.endswith("before-write"), True]
    assert {bench.image.get(block)[:6] for block in (7, 11, 15)} == {NEW_KEY}


@with_keys
@pytest.mark.parametrize(
    ("kept", "error", "words"),
    [(0, cardwire.Refused, "keeps the old one"), (6, cardwire.InDoubt, "only a part")],
)
def test_a_write_that_the_card_acknowledges_but_does_not_keep(family, kept, error, words):
    bench = Bench(family, classic())
    bench.virtual_card.write = lambda block, data: bench.image.set(block, data[:kept], slice(kept))
    with pytest.raises(error, match=words):
        set_keys(bench.card, 1, key_a=NEW_KEY, key_b=OTHER_KEY)


def test_bad_arguments():
    bench = Bench("m104", classic())
    for call, words in [
        (lambda card: set_keys(card, 1), "no new key"),
        (lambda card: set_keys(card, 1, key_a=b""), "6 bytes"),
        (lambda card: set_keys(card, 16, key_a=NEW_KEY), "from 0 to 15"),
        (lambda card: set_access(card, "1", "purse"), "whole number"),
        (lambda card: set_access(card, 1, "locked"), "factory, read-only, purse"),
    ]:
        with pytest.raises(cardwire.UsageError, match=words):
            call(bench.card)
    assert bench.untouched
    with pytest.raises(cardwire.Unsupported, match="has no sectors"):
        read_sectors(Bench("m104", "ntag213").card)


@families(lambda can: not can.keys)
def test_a_reader_that_cannot_reach_trailers_says_so(family):
    with pytest.raises(cardwire.Unsupported, match="trailers"):
        reset_sectors(Bench(family, "classic1k").card, 1)
