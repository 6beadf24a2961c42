"""Against a real mosquitto, on loopback."""

import json
import subprocess
import sys

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from cardwire import Journal
from tests.gateway.mqtt.brokers import Line
from tests.gateway.mqtt.office import collecting, collector, publish, publishing
from tests.gateway.running import fill_journal, until
from tests.support import cli
from tests.wallet.test_first_version import OPENING
from tests.wallet.tills import Till, books, problems

pytestmark = pytest.mark.sampled(4)

TOPIC = "cardwire/north/journal"


@pytest.fixture
def office(tmp_path):
    with Journal(tmp_path / "office.sqlite3", warn=str) as journal:
        yield journal


def sales(count):
    till = Till()
    card = till.enrolled()
    for _ in range(count - 1):
        till.tap(card, "debit", 1)
    return [change.to_json() for change in till.journal.history()]


def count(journal):
    return journal.ledger.query("SELECT count(*) FROM changes")[0][0]


def test_notes_come_too_and_nobody_publishes_what_was_merged(broker, office):
    north, south = Till("north"), Till("south")
    card = north.enrolled()
    north.doubt(card)
    south.tap(card, "balance")  # which leaves only a note of what it saw
    stranger = Till("stranger")
    stranger.enrolled(uid=bytes(4))
    stranger.journal.block(bytes(4))
    south.journal.merge(stranger.journal)
    with collecting(broker, office) as news, publishing(broker, "north", north.journal):
        until(lambda: problems(office) == ["in_doubt"])
        with publishing(broker, "south", south.journal):
            until(lambda: sum(each.settled for each in news) == 1)
    assert (office.report().totals.net, problems(office)) == (750, [])
    assert (list(office.history(bytes(4))), office.blocks()) == ([], [])


def test_bad_messages_are_logged_as_text_and_skipped(broker, tmp_path):
    first, second, last = sales(3)
    bad = [
        *("", "not JSON", b"\xff\xfe\x00", "[1]", "[" * 50_000, " " * 70_000, "9" * 5000, {}),
        *(second | {name: value} for name, value in [("amount", -1), ("amount", 2**70)]),
        *(second | {name: value} for name, value in [("time", "0001-01-01T00:00+23:00")]),
        *(second | {name: value} for name, value in [("uid", []), ("till", "\ud800")]),
        *(second | {name: [{}]} for name in ("kind", "outcome", "flagged", "note", "name")),
        first | {"amount": 999},
        OPENING | {"entry": 7},
    ]
    text = "\x1b[2J'); DROP TABLE changes; --"
    with collector(broker, tmp_path):
        pass  # so that all this waits, and comes as one batch
    publish(broker, TOPIC, first, *bad, second | {"till": text}, OPENING)
    publish(broker, "cardwire/\u202enorth/sent", {"feed": text})
    publish(broker, TOPIC, last)
    with collector(broker, tmp_path) as office:
        until(lambda: count(office.journal) == 4)
        office.process.terminate()
        assert office.process.wait() == 0
        assert office.journal.report().totals.net == 998 + OPENING["amount"]
    log = office.log.read_text()
    assert log.count(f"skipped a message on {TOPIC}: ") == len(bad)
    assert r"cardwire/\u202enorth/sent: its journal is missing" in log
    assert "Traceback" not in log
    report = cli("wallet", "report", "--journal", tmp_path / "office.sqlite3").out
    assert "\\x1b[2J'); DROP TABLE" in report


def test_a_message_that_paho_cannot_read_does_not_stop_the_rest(broker, office, caplog):
    first, second = sales(2)
    odd = Properties(PacketTypes.PUBLISH)
    odd.ContentType = "\ufeff"
    with collecting(broker, office):
        publish(broker, TOPIC, first, properties=odd)
        publish(broker, TOPIC, second)
        until(lambda: count(office) == 2)
    assert "not valid MQTT" in caplog.text


@pytest.mark.parametrize("refusal", [None, b""], ids=["MQTT 5", "MQTT 3.1.1"])
def test_what_is_not_on_the_disk_stays_with_the_broker(broker, office, caplog, refusal):
    """These entries name no feed, so nobody could be asked for them again."""
    entries = sales(3)
    with Line(broker, refusal) as line:
        with collecting(line, office):
            office.ledger.query("PRAGMA query_only = ON")
            publish(broker, TOPIC, *entries[:2])
            until(lambda: "The entries wait at the broker" in caplog.text)
        publish(broker, TOPIC, entries[2])
        caplog.clear()
        with collecting(line, office):
            until(lambda: "The entries wait at the broker" in caplog.text)
            assert count(office) == 0
            office.ledger.query("PRAGMA query_only = OFF")
            until(lambda: count(office) == 3)


def test_a_new_office_gets_all_through_a_broker_with_a_short_queue(broker, office, tmp_path):
    fill_journal(tmp_path / "north", 1300)
    with Journal(tmp_path / "north") as north, broker.heard() as heard:
        north.block(bytes(4))
        with publishing(broker, "north", north):
            until(lambda: heard.get("cardwire/north/sent", {}).get("journal") == 1300)
    broker.restart_with("max_queued_messages 100")
    with (
        Journal(tmp_path / "north") as north,
        publishing(broker, "north", north),
        collecting(broker, office),
    ):
        until(lambda: count(office) == 1300 and office.blocks())


def test_the_last_entries_are_asked_for_and_only_they(broker, office):
    north = Till()
    card = north.enrolled()
    with publishing(broker, "north", north.journal):
        with collecting(broker, office):
            until(lambda: count(office) == 1)
        broker.stop(kill=True)  # the collector's session dies with it
        broker.start()
        with broker.heard() as heard:
            fare = north.tap(card, "debit", 5)
            until(lambda: heard.get("cardwire/north/sent", {}).get("journal") == fare.revision)
        with broker.heard() as heard:
            publish(
                broker,
                "cardwire/north/resend",
                {"feed": north.journal.ledger.identity, "journal": -1},
                {"feed": "another", "journal": 0},
            )
            with collecting(broker, office):
                until(lambda: office.report().totals.debited == 5)
            until(lambda: TOPIC in heard)
    assert {message["id"] for message in heard["all"] if "entry" in message} == {fare.id}
    assert office.report().to_json() == books(north).report().to_json()


def test_bad_usage_is_named_and_makes_no_journal(tmp_path):
    for arguments, cause in [
        (["--mqtt", "http://user:secret@127.0.0.1"], "URL is malformed"),
        (["--mqtt", "mqtt://127.0.0.1:1", "--scheme", tmp_path / "none"], "none"),
        (["--mqtt", "mqtt://127.0.0.1:1", "--no-create-journal"], "there is no journal"),
    ]:
        result = cli("collect", *arguments, "--journal", tmp_path / "office")
        assert (result.status, cause in result.err, "secret" in result.err) == (2, True, False)
    assert not (tmp_path / "office").exists()


def test_it_needs_no_fastapi_and_loads_paho_late():
    script = """import json, sys
import cardwire.cli.commands.collect
early = "paho" in sys.modules
import cardwire.gateway.mqtt.collector
print(json.dumps([early, [x for x in ("fastapi", "uvicorn", "pydantic") if x in sys.modules]]))"""
    assert json.loads(subprocess.check_output([sys.executable, "-c", script])) == [False, []]
