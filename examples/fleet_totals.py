"""Total the takings of several gateways from their MQTT journals, counting nothing twice.

    python examples/fleet_totals.py BROKER_HOST [PORT] [DATABASE]

An entry can come many times, and comes again whenever it changes, for instance from in doubt to
applied. So each is stored under its stable name, and only a higher revision replaces it.
"""

import json
import sqlite3
import sys

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

SCHEMA = """CREATE TABLE IF NOT EXISTS entries (
    entry TEXT PRIMARY KEY, revision INTEGER, kind TEXT, amount INTEGER, outcome TEXT
)"""
KEEP_THE_LATEST = """INSERT INTO entries VALUES (:entry, :revision, :kind, :amount, :outcome)
    ON CONFLICT (entry) DO UPDATE SET revision = excluded.revision, outcome = excluded.outcome
    WHERE excluded.revision > entries.revision"""
TOTALS = """SELECT
    total(amount) FILTER (WHERE outcome = 'applied' AND kind = 'debit'),
    total(amount) FILTER (WHERE outcome = 'applied' AND kind = 'credit'),
    count(*) FILTER (WHERE outcome = 'in_doubt')
    FROM entries"""


def collect(host: str, port: str = "1883", database: str = "fleet.sqlite3") -> None:
    db = sqlite3.connect(database)
    db.execute(SCHEMA)

    def on_message(client: Client, _: object, message: MQTTMessage) -> None:
        try:
            with db:
                news = db.execute(KEEP_THE_LATEST, json.loads(message.payload)).rowcount
        except (ValueError, sqlite3.ProgrammingError):
            print(f"not a journal entry on {message.topic!r}", file=sys.stderr)
        else:
            if news:
                debited, credited, doubts = db.execute(TOTALS).fetchone()
                print(
                    f"debited {debited:.0f}, credited {credited:.0f}, in doubt {doubts}", flush=True
                )
        client.ack(message.mid, message.qos)  # only once it is stored

    # With a lasting session, the broker keeps what comes while this program is away.
    client = Client(
        CallbackAPIVersion.VERSION2, "fleet-totals", clean_session=False, manual_ack=True
    )
    client.on_connect = lambda *_: client.subscribe("cardwire/+/journal", qos=1)
    client.on_subscribe = lambda *_: print("collecting", flush=True)
    client.on_message = on_message
    client.reconnect_delay_set(1, 2)
    client.connect_async(host, int(port))
    client.loop_forever(retry_first_connection=True)


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 4:
        sys.exit(__doc__)
    collect(*sys.argv[1:])
