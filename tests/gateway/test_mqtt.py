"""Against a real mosquitto, on loopback."""

import contextlib
import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.gateway.running import gateway, until
from tests.support import cli
from tests.tools import require

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
COLLECTOR = Path(__file__).parents[2] / "examples" / "fleet_totals.py"
CARD = "/readers/m104/cards/420BC208"


class Broker:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.settings = folder / "mosquitto.conf"
        self.settings.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nuser {getpass.getuser()}\n"
            f"persistence true\npersistence_location {folder}/\n"
        )

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self.settings], stderr=subprocess.DEVNULL)
        until(self._listens)

    def stop(self, kill=False):
        self.process.kill() if kill else self.process.terminate()
        self.process.wait()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    @contextlib.contextmanager
    def heard(self):
        """Yields the latest message of each topic."""
        latest, client = {}, Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _c, _d, it: latest.update({it.topic: json.loads(it.payload)})
        client.on_subscribe = lambda *_: latest.update(subscribed=True)
        client.connect("127.0.0.1", self.port)
        client.subscribe("#", qos=1)
        client.loop_start()
        try:
            until(lambda: latest.get("subscribed"))
            yield latest
        finally:
            client.disconnect()
            client.loop_stop()


@pytest.fixture
def broker(tmp_path):
    require("mosquitto", bool(MOSQUITTO))
    broker = Broker(tmp_path)
    broker.start()
    yield broker
    broker.stop()


@pytest.fixture
def totals(broker, tmp_path):
    """Runs the example, and gives its latest line of totals."""
    output = tmp_path / "totals"
    command = [sys.executable, COLLECTOR, "127.0.0.1", str(broker.port), tmp_path / "fleet"]
    with output.open("w") as file, subprocess.Popen(command, stdout=file) as collector:
        try:
            until(lambda: "collecting" in output.read_text())
            yield lambda: ["", *(x for x in output.read_text().splitlines() if x != "collecting")][
                -1
            ]
        finally:
            collector.terminate()


def station(broker, tmp_path, name):
    journal = tmp_path / f"{name}.sqlite3"
    return gateway("-r", "m104:sim", "--mqtt", broker.url, "--name", name, "--journal", journal)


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
    if kill:  # the collector's session must be on the broker's disk by then
        broker.stop()
        broker.start()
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
