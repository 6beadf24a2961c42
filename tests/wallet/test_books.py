import io
import itertools
import json
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta

import pytest

import cardwire
from cardwire import Journal
from cardwire.wallet.change import CardBlocked
from cardwire.wallet.export import write_csv
from tests.sampling import sample
from tests.support import UID, H, classic
from tests.wallet.tills import Till, books, problems, written

SPARE, THIRD = H("01020304"), H("05060708")


def contents(journal):
    report = journal.report()
    notes = [note.to_json() for note in journal.ledger.notes("ORDER BY name")]
    tries = [change.to_json() for change in journal.history()]
    return tries, notes, report.to_json(), list(report.by_card())


def over_the_wire(till):
    return json.loads(json.dumps([entry.to_json() for entry in written(till.journal)]))


@pytest.fixture
def day():
    """Doubts of both outcomes, a wrong verdict, a block and its end, and one id at two tills."""
    north, south, desk = tills = [Till(name) for name in ("north", "south", "desk")]
    one, two = desk.enrolled(), desk.enrolled(500, uid=SPARE)
    north.doubt(one, id="order-17")
    south.tap(one, "debit", 50, id="order-17")
    south.doubt(two, "tear")
    south.journal.settle("fare", applied=True)
    desk.tap(two, "credit", 70)
    north.tap(two, "balance")
    desk.journal.block(THIRD)
    north.journal.merge(desk.journal)
    north.journal.unblock(THIRD)
    south.journal.block(SPARE, reason="lost")
    return tills


def test_merging_gives_the_same_in_any_order_and_any_number_of_times(day):
    expected = contents(office := books(*day))
    for order in itertools.permutations(day):
        assert contents(books(*order, *order)) == expected
        halves = books(order[0])
        halves.merge(books(*order[1:]))
        assert contents(halves) == expected
    assert office.merge(office) == office.merge(day[0].journal) == (0, 0, 0)
    totals = office.report().totals
    assert (totals.issued, totals.credited, totals.debited, totals.in_doubt) == (1500, 70, 300, 0)
    assert [(note.uid, note.reason) for note in office.blocks()] == [(SPARE, "lost")]
    assert problems(office) == ["wrong_verdict"]


def test_entries_merge_as_json_one_by_one_and_backwards(day):
    office = Journal(":memory:")
    for entry in [entry for till in day for entry in over_the_wire(till)][::-1] * 2:
        office.merge_entries([entry])
    assert contents(office) == contents(books(*day))
    assert written(office) == []


def test_a_malformed_entry_is_refused_or_harmless(day):
    samples = {entry.get("note"): entry for till in day for entry in over_the_wire(till)}
    values = [None, -1, 2**70, 1.5, "x", "\udc80", [], {}, True, ""]
    cases = [(each, name, value) for each in samples.values() for name in each for value in values]
    for entry, name, value in sample(cases, 80):
        with Journal(":memory:") as office:
            try:
                office.merge_entries([entry | {name: value}])
            except cardwire.UsageError:
                assert office.ledger.notes("") == list(office.history()) == []
            json.dumps(contents(office))


def test_an_entry_cannot_be_rewritten_by_a_merge(day):
    office = books(*day)
    with pytest.raises(cardwire.UsageError, match="differs"):
        office.merge_entries([over_the_wire(day[0])[0] | {"amount": 1}])


def test_a_damaged_journal_is_named(tmp_path):
    Till(path=tmp_path / "till").enrolled()
    with closing(sqlite3.connect(tmp_path / "till")) as database, database:
        database.execute("UPDATE changes SET amount = 'much'")
    with pytest.raises(cardwire.FileError, match=r"till: an entry's amount"):
        Journal(":memory:").merge(tmp_path / "till")


def test_journals_copied_with_a_disk_image_stay_apart(tmp_path):
    master = Till(path=tmp_path / "a")
    cards = master.enrolled(), master.enrolled(uid=SPARE)
    master.journal.close()
    shutil.copy(tmp_path / "a", tmp_path / "b")
    tills = [Till(path=tmp_path / name) for name in "ab"]
    paid = [till.tap(card, "debit", 600, id="1") for till, card in zip(tills, cards, strict=True)]
    assert paid[0].entry != paid[1].entry
    tills[0].journal.merge(tmp_path / "b")
    totals = tills[0].journal.report().totals
    assert (totals.issued, totals.debited, tills[0].journal.get("1").uid) == (2000, 1200, UID)


def test_the_report_by_day_till_and_card(day):
    report = books(*day).report()
    assert {till: sums.net for till, sums in report.by_till.items()} == {
        "desk": 1570,
        "north": -250,
        "south": -50,
    }
    assert {uid: sums.net for uid, sums in report.by_card()} == {"420BC208": 700, "01020304": 570}
    assert sum(sums.virtual for sums in report.by_day.values()) == report.totals.changes == 5
    assert books(*day).report(since=datetime.now() + timedelta(hours=1)).totals.changes == 0


def test_a_missing_journal_is_a_gap_and_its_doubts_stay_open(day):
    north, _, desk = day
    assert problems(books(north, desk)) == ["in_doubt"]
    (gap,) = (each for each in books(*day[1:]).report().problems if each.kind == "gap")
    assert (gap.uid, "1 of its 3 changes, first number 2" in gap.detail) == (UID, True)


def test_a_block_travels_and_spending_after_it_is_reported():
    desk, north = Till("desk"), Till()
    image = desk.enrolled()
    north.tap(image, "debit", 1)
    desk.journal.block(UID, reason="lost")
    late = north.tap(image, "debit", 2)
    north.journal.merge(desk.journal)
    with pytest.raises(CardBlocked, match="lost"):
        north.tap(image, "debit", 3)
    assert north.tap(image, "debit", 2, id=late.id).replayed
    desk.journal.unblock(UID)
    north.journal.merge(desk.journal)
    north.tap(image, "debit", 4)
    assert [(p.kind, p.entry) for p in north.journal.report().problems] == [
        ("after_block", late.entry)
    ]


def test_an_unblock_outlasts_a_block_from_a_till_whose_clock_is_ahead(monkeypatch):
    early, desk = Journal(":memory:"), Journal(":memory:")
    with monkeypatch.context() as patch:
        patch.setattr("time.time_ns", lambda: 4 * 10**18)
        early.block(UID)
    desk.merge(early)
    desk.unblock(UID)
    early.merge(desk)
    assert early.blocks() == desk.blocks() == []


def test_a_refund_happens_once():
    north, desk, other = Till(), Till("desk"), Till("other")
    image = desk.enrolled()
    north.tap(image, "debit", 300, id="order-17")
    for till in (desk, other):
        till.journal.merge(north.journal)
    with pytest.raises(cardwire.UsageError, match="for card 420BC208"):
        desk.tap(desk.enrolled(uid=SPARE), "refund", "order-17")
    with pytest.raises(cardwire.ChangeInDoubt):
        desk.tap(image, "refund", "order-17", fault="pull-after-write")
    assert [desk.tap(image, "refund", "order-17").replayed for _ in range(2)] == [True, True]
    north.journal.merge(desk.journal)
    with pytest.raises(cardwire.UsageError, match="already, at desk"):
        north.tap(image, "refund", "order-17")
    assert (north.tap(image, "balance"), north.journal.report().totals.refunded) == (1000, 300)
    other.tap(image, "refund", "order-17")  # it has not heard of the first
    assert problems(books(north, desk, other)) == ["twice"]


def test_only_an_applied_debit_that_is_named_clearly_is_refunded(day):
    desk = day[2]
    desk.journal.merge(books(*day))
    with pytest.raises(cardwire.UsageError, match="2 tills have"):
        desk.tap(classic(), "refund", "order-17")
    for id in ("fare", next(desk.journal.history()).id):
        with pytest.raises(cardwire.UsageError, match="only an applied debit"):
            desk.tap(classic(), "refund", id)


def test_a_lost_cards_balance_moves_once():
    desk, north = Till("desk"), Till()
    lost, new = desk.enrolled(), classic(uid=SPARE)
    desk.tap(lost, "debit", 100, id="meal")
    desk.doubt(lost, "tear")
    with pytest.raises(cardwire.UsageError, match="in doubt"):
        desk.tap(new, "replace", UID)
    desk.journal.settle("fare", applied=False)
    with pytest.raises(cardwire.ChangeInDoubt):
        desk.tap(new, "replace", UID, fault="pull-after-write@1+1")
    with pytest.raises(cardwire.UsageError, match="may have gone to card 01020304"):
        desk.tap(classic(uid=THIRD), "replace", UID)
    assert desk.tap(new, "replace", UID).balance == 900
    with pytest.raises(cardwire.UsageError, match="has gone to card 01020304"):
        desk.tap(classic(uid=THIRD), "replace", UID)
    with pytest.raises(cardwire.UsageError, match="stays blocked"):
        desk.journal.unblock(UID)
    with pytest.raises(CardBlocked):
        desk.tap(lost, "debit", 1)
    assert desk.tap(new, "refund", "meal").balance == 1000
    report = desk.journal.report()
    assert (report.totals.issued, report.totals.net, report.problems) == (1000, 1000, [])
    assert {uid: sums.net for uid, sums in report.by_card()} == {"420BC208": 0, "01020304": 1000}
    north.tap(lost, "debit", 5)
    assert problems(books(desk, north)) == ["after_block", "wrong_replacement"]


def test_an_unknown_card_is_neither_replaced_nor_blocked_for_it():
    desk = Till()
    with pytest.raises(cardwire.UsageError, match="knows no balance"):
        desk.tap(classic(), "replace", SPARE)
    assert desk.journal.blocks() == []


def test_plain_purses_are_refunded_replaced_and_blocked_too():
    desk, lost, new = Till(), classic(), classic(uid=SPARE)
    desk.wallet = cardwire.Wallet(desk.journal, 4)
    desk.tap(lost, "init", 100)
    desk.tap(lost, "debit", 30, id="a")
    assert desk.tap(new, "replace", UID).balance == 70
    assert desk.tap(new, "refund", "a").balance == 100
    with pytest.raises(CardBlocked):
        desk.tap(lost, "debit", 1)


def test_each_purse_of_a_lost_card_moves_once():
    desk, lost, new = Till(), classic(), classic(uid=SPARE)
    wallets = {100: desk.wallet} | {n: cardwire.Wallet(desk.journal, n) for n in (4, 12)}
    for amount, desk.wallet in wallets.items():
        desk.tap(lost, "init", amount)
    for amount, desk.wallet in wallets.items():
        assert desk.tap(new, "replace", UID).balance == amount
        with pytest.raises(cardwire.UsageError, match="has gone"):
            desk.tap(classic(uid=THIRD), "replace", UID)
    report = desk.journal.report()
    assert (report.totals.moved_in, report.totals.net, report.problems) == (116, 116, [])


def test_a_till_that_has_not_heard_of_a_replacement_unblocks_in_vain():
    desk, north = Till("desk"), Till()
    lost = desk.enrolled()
    desk.journal.block(UID, reason="lost")
    north.journal.merge(desk.journal)
    desk.tap(classic(uid=SPARE), "replace", UID)
    north.journal.unblock(UID)
    north.tap(lost, "debit", 5)
    office = books(desk, north)
    assert [note.uid for note in office.blocks()] == [UID]
    assert problems(office) == ["after_block", "wrong_replacement"]


def test_merged_text_does_nothing_to_a_terminal_that_shows_the_csv(day):
    office, file = Journal(":memory:"), io.StringIO()
    office.merge_entries([over_the_wire(day[0])[0] | {"till": "\x1b[2J", "id": "\t=1+1"}])
    write_csv(office.history(), file)
    row = file.getvalue().splitlines()[1]
    assert row.isprintable()
    assert row.startswith("\"'")


def test_a_refund_that_is_repeated_by_the_id_of_its_doubt_is_still_the_refund():
    desk = Till()
    image = desk.enrolled()
    desk.tap(image, "debit", 300, id="meal")
    with pytest.raises(cardwire.ChangeInDoubt, match="repeat this id") as doubt:
        desk.tap(image, "refund", "meal", fault="pull-before-write")
    desk.tap(image, "credit", 300, id=doubt.value.change.id)
    assert desk.tap(image, "refund", "meal").replayed
    assert (desk.tap(image, "balance"), desk.journal.report().totals.refunded) == (1000, 300)


def test_so_is_a_replacement():
    desk, new = Till(), classic(uid=SPARE)
    desk.enrolled()
    with pytest.raises(cardwire.ChangeInDoubt) as doubt:
        desk.tap(new, "replace", UID, fault="pull-before-write@1+1")
    desk.tap(new, "init", 1000, id=doubt.value.change.id)
    with pytest.raises(cardwire.UsageError, match="has gone to card 01020304"):
        desk.tap(classic(uid=THIRD), "replace", UID)
    assert desk.journal.report().totals.net == 1000


def test_a_record_that_is_read_overrules_a_verdict_without_waiting_for_a_merge():
    till = Till()
    image = till.enrolled()
    till.doubt(image)
    till.journal.settle("fare", applied=False)
    till.tap(image, "balance")
    assert (till.journal.get("fare").outcome, problems(till.journal)) == (
        "applied",
        ["wrong_verdict"],
    )
