"""Against a real mosquitto, on loopback."""

import signal
import time

import pytest

from tests.gateway.mqtt.brokers import Line
from tests.gateway.mqtt.office import collector
from tests.gateway.running import fill_journal, gateway, until
from tests.support import cli

pytestmark = pytest.mark.sampled(3)

CARD = "/readers/m104/cards/420BC208"


@pytest.fixture
def totals(broker, tmp_path):
    """Runs a collector, and gives the totals of its journal."""
    with collector(broker, tmp_path) as office:
        line = "debited {0.debited}, credited {0.credited}, in doubt {0.in_doubt}"
        yield lambda: line.format(office.journal.report().totals)


def station(broker, tmp_path, name, *more, log=None):
    journal = tmp_path / f"{name}.sqlite3"
    settings = ("--mqtt", broker.url, "--name", name, "--journal", journal, *more)
    return gateway("-r", "m104:sim", *settings, log=log)


def health(running):
    return running.api.get("/health").json()


def entries(heard):
    return {message["id"] for message in heard["all"] if "entry" in message}


def taps(heard):
    return [message["uid"] for message in heard["all"] if message.get("event") == "arrived"]


def tap(running):
    """A new card takes the place of the last."""
    bench = "/readers/m104/virtual"
    for card in running.api.get(bench).json()["cards"]:
        running.api.delete(f"{bench}/cards/{card['uid']}")
    cards = running.api.post(f"{bench}/cards", json={"type": "classic1k"}).json()["cards"]
    uid = next(card["uid"] for card in cards if card["channel"])
    until(lambda: uid in [card["uid"] for card in running.state("m104")["cards"]])
    return uid


def pay(running, kind, amount, id):
    order = {"json": {"amount": amount}, "headers": {"Idempotency-Key": id}}
    return running.api.post(f"{CARD}/wallet/4/{kind}", **order).status_code


def test_taps_states_and_the_last_will(broker, tmp_path):
    with station(broker, tmp_path, "north") as running, broker.heard() as latest:
        until(lambda: latest.get("cardwire/north/readers/m104/state", {}).get("event") == "online")
        status = until(lambda: latest.get("cardwire/north/status"))  # it may come second
        assert status == {"gateway": "north", "state": "online"}
        until(lambda: running.state("m104")["cards"])
        running.api.delete("/readers/m104/virtual/cards/420BC208")
        until(lambda: latest.get("cardwire/north/readers/m104/tap", {}).get("event") == "left")
        assert latest["cardwire/north/readers/m104/tap"]["uid"] == "420BC208"
        running.process.kill()
        until(lambda: latest["cardwire/north/status"]["state"] == "offline")


def test_a_gateway_that_stops_leaves_no_reader_retained_as_online(broker, tmp_path):
    topic = "cardwire/north/readers/m104/state"
    with station(broker, tmp_path, "north"), broker.heard() as latest:
        until(lambda: topic in latest)
    with broker.heard() as latest:
        assert until(lambda: latest.get(topic))["event"] == "offline"


def test_a_broker_that_is_absent_at_the_start_gets_everything(broker, totals, tmp_path):
    broker.stop()
    with station(broker, tmp_path, "north") as running:
        assert pay(running, "init", 100, "opening") == pay(running, "debit", 30, "fare") == 200
        broker.start()
        until(lambda: totals() == "debited 30, credited 0, in doubt 0")


@pytest.mark.parametrize("kill", [False, True], ids=["stopped", "killed"])
def test_a_broker_that_goes_down_in_mid_traffic_loses_nothing(broker, totals, tmp_path, kill):
    with station(broker, tmp_path, "north") as north, station(broker, tmp_path, "south") as south:
        for running in (north, south):
            pay(running, "init", 10_000, "opening")
        for fare in range(1, 61):
            if fare == 20:
                broker.stop(kill)
            if fare == 40:
                until(lambda: north.api.get("/health").json()["mqtt"] is False)
                broker.start()
            # Both use the same ids, as two tills would.
            assert pay(north, "debit", fare, str(fare)) == pay(south, "debit", 1, str(fare)) == 200
        until(lambda: totals() == f"debited {sum(range(61)) + 60}, credited 0, in doubt 0")


def test_a_restart_loses_nothing_and_a_settled_doubt_counts_once(broker, totals, tmp_path):
    with station(broker, tmp_path, "north") as running:
        pay(running, "init", 100, "opening")
        running.api.post("/readers/m104/virtual/faults", json={"fault": "pull-after-write"})
        assert pay(running, "debit", 30, "fare") == 504
        until(lambda: totals() == "debited 0, credited 0, in doubt 1")
        running.process.kill()
    cli("wallet", "settle", "fare", "--applied", "--journal", tmp_path / "north.sqlite3")
    with station(broker, tmp_path, "north") as running:
        pay(running, "init", 5, "another card")
        pay(running, "credit", 7, "top-up")
    until(lambda: totals() == "debited 30, credited 7, in doubt 0")


def forbid(broker, tmp_path, but=""):
    """Everyone may listen and nobody publish. Gives the function that mends that."""
    acl = tmp_path / "acl"
    acl.write_text(f"topic read #\n{but}\n")
    broker.restart_with(f"acl_file {acl}")

    def mend():
        acl.write_text("topic readwrite #\n")
        broker.process.send_signal(signal.SIGHUP)

    return mend


def test_what_the_acl_refuses_is_named_and_waits(broker, tmp_path):
    mend, ids = forbid(broker, tmp_path), fill_journal(tmp_path / "north.sqlite3", 1300)
    refusal = "the broker refuses cardwire/north/journal: Not authorized"
    with (
        broker.heard() as heard,
        (tmp_path / "log").open("w") as log,
        station(broker, tmp_path, "north", log=log) as running,
    ):
        until(lambda: refusal in health(running)["problems"])
        assert (health(running)["status"], health(running)["mqtt"]) == ("degraded", False)
        mend()
        until(lambda: entries(heard) == set(ids))
        until(lambda: heard.get("cardwire/north/status", {}).get("state") == "online")
        tap(running)  # the first card's tap may have been refused too
        until(lambda: health(running)["status"] == "ok")
    assert (tmp_path / "log").read_text().count(refusal) == 1


def test_topics_that_are_refused_hold_up_no_other(broker, tmp_path):
    forbid(broker, tmp_path, but="topic write cardwire/+/journal")
    broker.restart_with("max_queued_messages 0")  # mosquitto 2.0.11 then hangs up at a refusal
    ids = fill_journal(tmp_path / "north.sqlite3", 300)
    with broker.heard() as heard, station(broker, tmp_path, "north"):
        until(lambda: entries(heard) == set(ids))


def test_an_old_broker_gets_a_warning_and_on_request_everything_again(broker, tmp_path):
    ids = fill_journal(tmp_path / "north.sqlite3", 1300)
    with Line(broker, refusal=bytes.fromhex("20020001")) as old:
        with (
            broker.heard() as heard,
            (tmp_path / "log").open("w") as log,
            station(old, tmp_path, "north", log=log),
        ):
            until(lambda: entries(heard) == set(ids))
        assert "only MQTT 3.1.1" in (tmp_path / "log").read_text()
        for more, wanted in (((), ids[300:]), (("--mqtt-resend",), ids)):
            with broker.heard() as heard, station(old, tmp_path, "north", *more):
                until(lambda: ids[-1] in entries(heard))
                assert entries(heard) == set(wanted)


@pytest.mark.parametrize("refusal", [None, b""], ids=["MQTT 5", "MQTT 3.1.1"])
def test_a_stale_tap_is_never_delivered(broker, tmp_path, refusal):
    with Line(broker, refusal) as line, station(line, tmp_path, "north") as running:
        until(lambda: health(running)["mqtt"])
        with broker.heard(lasting=True):
            pass
        with broker.heard() as heard:
            missed = tap(running)  # the door is away
            until(lambda: missed in taps(heard))
        with broker.heard() as heard:
            line.whole.clear()
            tap(running)  # the line is cut before the tap
            time.sleep(2.5)
            line.whole.set()
            line.cut_at = b"arrived"
            tap(running)  # and under it
            until(lambda: not health(running)["mqtt"], patience=10)
            line.whole.set()
            until(lambda: health(running)["mqtt"])
            with broker.heard(lasting=True) as door:
                fresh = tap(running)
                until(lambda: fresh in taps(door) and fresh in taps(heard))
    assert taps(door) == taps(heard) == [fresh]


def test_a_silent_broker_does_not_hold_up_the_stop(broker, tmp_path):
    with Line(broker) as line, station(line, tmp_path, "north") as running:
        until(lambda: health(running)["mqtt"])
        line.whole.clear()
        assert pay(running, "init", 100, "opening") == 200
        running.process.terminate()
        assert running.process.wait(12) == 0  # before any keep-alive
