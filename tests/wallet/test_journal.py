import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

import cardwire
from cardwire import Journal
from cardwire.clock import Clock
from cardwire.virtual.serve import Server
from cardwire.wallet.feed import Feed
from tests.support import CARDWIRE, H, cli, needs_pty, run_cardwire
from tests.wallet.terminal import FAMILIES
from tests.wallet.test_wallet import Till, values, with_purse

PAY_FORTY = """
import sys, cardwire
with cardwire.open(f"m104:sim?card=classic1k:0000000{sys.argv[2]}") as reader:
    wallet, card = cardwire.Wallet(cardwire.Journal(sys.argv[1]), 4), reader.scan()
    wallet.init(card, 100)
    for _ in range(39):
        wallet.debit(card, 1)
"""


def version_1(path, *more):
    with closing(sqlite3.connect(path)) as database:
        database.executescript((Path(__file__).parent / "journal_v1.sql").read_text())
        database.executescript(";".join(more))
    return path


def test_a_journal_of_version_1_opens_whole(tmp_path):
    version_1(tmp_path / "old")
    with Journal(tmp_path / "old") as journal:
        assert [(c.id, c.uid, c.outcome, c.balance) for c in journal.history()] == [
            ("opening", H("420BC208"), "applied", 100),
            ("fare", H("420BC208"), "in_doubt", None),
        ]
        till = Till("m104", with_purse(70), journal=journal)
        assert till.wallet.debit(till.card, 30, id="fare").settled == "later_tap"


def test_migrated_entries_keep_their_names_and_the_feed_its_place(tmp_path):
    with Journal(version_1(tmp_path / "old", "INSERT INTO cursors VALUES ('office', 2)")) as old:
        feed = Feed(old, "office")
        (fare,) = feed.after(feed.position, 10)
        assert (fare.entry, fare.revision) == ("ed1ae2c07e1144c8859407384f373c84:fare", 4)
        till = Till("m104", with_purse(100), journal=old)
        till.wallet.debit(till.card, 30, id="fare")
        assert [(c.entry, c.outcome) for c in feed.after(4, 10)] == [
            (fare.entry, "not_applied"),
            (fare.entry, "applied"),
        ]
        assert (old.ledger.query("PRAGMA user_version")[0][0], fare.virtual) == (2, True)


def test_a_migration_that_fails_leaves_version_1(tmp_path):
    path = version_1(tmp_path / "old", "CREATE TABLE notes (in_the_way)")
    before = path.read_bytes()
    with pytest.raises(cardwire.FileError):
        Journal(path)
    assert path.read_bytes() == before


def test_copies_of_version_1_merge_untouched_and_count_what_they_share_once(tmp_path):
    debit = (
        "INSERT INTO changes VALUES (3, 'order-1', x'0102030{}', 4, 5, 'debit', 600, 900, "
        "'applied', 'at_once', 0, '', 'gate', 1797743109000, 6)"
    )
    paths = [version_1(tmp_path / str(till), debit.format(till)) for till in (1, 2)]
    before, office = [path.read_bytes() for path in paths], Journal(":memory:")
    assert [office.merge(path).new for path in paths * 2] == [3, 1, 0, 0]
    assert [path.read_bytes() for path in paths] == before
    assert office.merge(Journal(paths[0])).new == 0
    assert (office.report().totals.issued, office.report().totals.debited) == (100, 1200)


def test_creating_a_journal_is_said_and_can_be_forbidden(tmp_path, caplog, monkeypatch):
    path = tmp_path / "disk" / "journal"
    with pytest.raises(cardwire.FileError, match="there is no journal"):
        Journal(path, create=False)
    assert not path.parent.exists()
    for _ in range(2):
        Journal(path).close()
    assert [record.message[:19] for record in caplog.records] == ["created the journal"]
    monkeypatch.setenv("CARDWIRE_CREATE_JOURNAL", "no")
    Journal(path).close()
    path.write_bytes(b"")
    with pytest.raises(cardwire.FileError, match="there is no journal"):
        Journal(path)


def test_every_try_is_kept_and_only_a_repeat_is_replayed():
    till = Till("m104", with_purse(100))
    till.doubt("pull-before-write")
    till.journal.settle("t", applied=False)
    till.doubt("tear")
    assert [till.wallet.debit(till.card, 30, id="t").replayed for _ in range(2)] == [False, True]
    tries = list(till.journal.history())
    assert [(c.attempt, c.outcome, c.settled) for c in tries] == [
        (1, "not_applied", "by_hand"),
        (2, "not_applied", "later_tap"),
        (3, "applied", "at_once"),
    ]
    assert list(till.journal.history(after=tries[0].name)) == tries[1:]


def test_files_that_are_not_this_versions_journal_are_refused_and_left_alone(tmp_path):
    (tmp_path / "text").write_text("not a database, and long enough to show it\n" * 9)
    Journal(tmp_path / "later").close()
    for name, sql in (("other", "CREATE TABLE t (x)"), ("later", "PRAGMA user_version = 99")):
        with closing(sqlite3.connect(tmp_path / name)) as database:
            database.execute(sql)
    for name, cause in (("text", "not a database"), ("other", "not a journal"), ("later", "99")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(cardwire.FileError, match=cause):
            Journal(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
    with pytest.raises(cardwire.FileError, match="cannot open the journal"):
        Journal(tmp_path)


def test_processes_create_and_share_one_journal(tmp_path):
    path = tmp_path / "new" / "journal"
    tills = [subprocess.Popen([sys.executable, "-c", PAY_FORTY, path, str(n)]) for n in range(4)]
    assert [till.wait() for till in tills] == [0] * 4
    with Journal(path) as journal:
        changes = list(journal.history())
    assert [change.outcome for change in changes] == ["applied"] * 160
    assert len({change.revision for change in changes}) == 160


def test_a_terminal_waits_for_another_that_is_still_at_work_on_the_card(tmp_path):
    image = with_purse(100)
    first = Till("m104", image, journal=Journal(tmp_path / "j"))
    second = Till("rfid2", image, journal=Journal(tmp_path / "j"))
    rival = threading.Thread(target=second.wallet.debit, args=(second.card, 30), kwargs={"id": "b"})
    send = first.virtual.host_write

    def let_the_rival_try(data, line):
        if first.journal.doubts() and rival.ident is None:
            rival.start()
            rival.join(0.3)
        send(data, line)

    first.virtual.host_write = let_the_rival_try
    first.wallet.debit(first.card, 30, id="a")
    rival.join()
    assert [(c.id, c.before, c.balance) for c in first.journal.history()] == [
        ("a", 100, 70),
        ("b", 70, 40),
    ]


def test_what_is_unsent_follows_every_rewrite(tmp_path):
    till = Till("m104", with_purse(100), journal=Journal(tmp_path / "j"))
    doubt = till.doubt("pull-after-write")
    feed = Feed(till.journal, "office")
    assert feed.after(feed.position, 10) == [doubt]
    feed.position = doubt.revision
    assert feed.after(feed.position, 10) == []
    till.wallet.balance(till.card)
    reopened = Feed(Journal(tmp_path / "j"), "office")
    assert [change.outcome for change in reopened.after(reopened.position, 10)] == ["applied"]
    assert reopened.after(0, 10)[0].entry == doubt.entry


@pytest.mark.sampled(2)
@needs_pty
@pytest.mark.parametrize("fault", ["lose-request", "lose-reply"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_process_killed_in_mid_debit_pays_once(tmp_path, family, fault):
    from cardwire.virtual.pty import PtyEndpoint

    image, struck = with_purse(100), threading.Event()
    virtual = cardwire.simulate(family, image, clock=Clock())
    virtual.faults.add(f"{fault}@{'transfer' if family == 'pn532' else 'decrement'}")
    virtual.firmware.log = lambda event: "fault" in str(event) and struck.set()
    endpoint, journal = PtyEndpoint(virtual), tmp_path / "journal"
    debit = [
        "wallet",
        "debit",
        "4",
        "30",
        "--id",
        "fare",
        "--journal",
        str(journal),
        "--json",
        "-r",
    ]
    with Server(endpoint):
        with subprocess.Popen([*CARDWIRE, *debit, f"{endpoint.reader_string}?timeout=60"]) as host:
            assert struck.wait(60)
            host.kill()
        applied = fault == "lose-reply"
        assert values(image)[0] == (70 if applied else 100)
        assert (
            cli("wallet", "history", "--journal", journal, "--json").json[0]["outcome"]
            == "in_doubt"
        )
        again = run_cardwire(*debit, endpoint.reader_string)
    assert (again.status, again.json["balance"]) == (0, 70), again.err
    assert again.json["settled"] == ("later_tap" if applied else "at_once")
    assert values(image)[0] == 70
