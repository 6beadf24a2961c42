"""A day of real gateways, a real mosquitto and a real collector, each of which is killed."""

import contextlib
import itertools
import random
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

import cardwire
from cardwire.clock import Clock
from cardwire.virtual.serve import Server, TcpEndpoint
from tests.gateway.mqtt.brokers import Line
from tests.gateway.mqtt.office import collector, publishing
from tests.gateway.running import gateway, until
from tests.sampling import WHOLE
from tests.support import cli
from tests.wallet.tills import RING, SCHEME, Till, problems

OPENING = 5000


class Restartable:
    def __init__(self, stack, starter):
        self._stack, self._starter = stack, starter
        self.start()

    def start(self):
        self.running = self._stack.enter_context(self._starter())

    def kill(self):
        self.running.process.kill()
        self.running.process.wait()


class Counter(Restartable):
    """A gateway. Its reader is in this process, so the cards outlive it."""

    def __init__(self, stack, name, line, folder):
        self.virtual = cardwire.simulate("rfid2", clock=Clock())
        endpoint = TcpEndpoint(self.virtual)
        stack.enter_context(Server(endpoint))
        self.line, self.path = line, folder / f"{name}.sqlite3"
        settings = ("-r", f"till={endpoint.reader_string}", "--name", name, "--journal", self.path)
        settings += ("--scheme", folder / "scheme", "--mqtt", line.url, "--mqtt-blocks")
        super().__init__(stack, lambda: gateway(*settings))

    def charge(self, card, amount, id, fault=None):
        self.virtual.place(card)
        if fault:
            self.virtual.faults.add(fault)
        order = {"json": {"amount": amount, "wait": 20}, "headers": {"Idempotency-Key": id}}
        try:
            return self.running.api.post("/readers/till/charge", **order).status_code
        except httpx.TransportError:
            return None
        finally:
            self.virtual.remove()
            self.virtual.faults.clear()

    def blocked(self):
        with cardwire.Journal(self.path) as journal:
            return [note.uid for note in journal.blocks()]


class Day:
    def __init__(self, stack, broker, folder, seed):
        self.broker, self.dice, self.ids = broker, random.Random(seed), map(str, itertools.count())
        SCHEME.save(folder / "scheme")
        self.desk = Till("desk")
        self.cards = [self.desk.enrolled(OPENING, uid=bytes([1, 2, 3, n])) for n in range(4)]
        stack.enter_context(publishing(broker, "desk", self.desk.journal, SCHEME))
        self.counters = [
            Counter(stack, name, stack.enter_context(Line(broker)), folder)
            for name in ("north", "south", "west")[: 3 if WHOLE else 2]
        ]
        self.office = Restartable(
            stack, lambda: collector(broker, folder, "--scheme", folder / "scheme")
        )
        self.taken = 0

    def pay(self, counter=None, card=None):
        counter, card = counter or self.any_counter(), card or self.dice.choice(self.cards)
        amount = self.dice.randint(1, 9)
        assert counter.charge(card, amount, next(self.ids)) == 200
        self.taken += amount

    def trade(self):
        for _ in range(4):
            self.pay()

    def any_counter(self):
        return self.dice.choice(self.counters)

    def kill_a_gateway_between_card_and_journal(self):
        counter, card = self.any_counter(), self.dice.choice(self.cards)
        before = [card.get(block) for block in RING]
        with ThreadPoolExecutor() as pool:
            status = pool.submit(counter.charge, card, 50, next(self.ids), "delay-reply=1@write")
            until(lambda: [card.get(block) for block in RING] != before)
            counter.kill()
        assert status.result() is None
        self.taken += 50
        counter.start()

    def pull_cards(self):
        for fault in ("pull-before-write", "tear", "pull-after-write"):
            card = self.dice.choice(self.cards)
            assert self.any_counter().charge(card, 20, next(self.ids), fault) == 504
        self.taken += 20

    def kill_the_collector(self):
        self.office.kill()
        self.trade()
        self.office.start()

    def kill_the_broker_while_it_holds_entries(self):
        self.office.kill()
        self.trade()
        self.broker.stop(kill=True)
        self.trade()
        self.broker.start()
        self.office.start()

    def cut_a_line(self):
        counter = self.any_counter()
        counter.line.whole.clear()
        self.pay(counter)
        self.trade()
        counter.line.whole.set()


@pytest.mark.sampled(1)
@pytest.mark.parametrize("seed", range(4))
def test_the_offices_report_equals_the_sum_of_the_cards(broker, tmp_path, seed):
    with contextlib.ExitStack() as stack:
        day = Day(stack, broker, tmp_path, seed)
        mishaps = [
            *(day.kill_a_gateway_between_card_and_journal, day.pull_cards, day.cut_a_line),
            *(day.kill_the_collector, day.kill_the_broker_while_it_holds_entries),
        ] * (3 if WHOLE else 1)
        day.dice.shuffle(mishaps)
        for mishap in mishaps:
            day.trade()
            mishap()
        for card in day.cards:  # a doubt lasts until its card has been seen again
            day.pay(card=card)

        lost = day.cards[0]
        day.desk.journal.block(lost.uid, reason="lost")
        until(lambda: all(counter.blocked() == [lost.uid] for counter in day.counters))
        for counter in day.counters:
            counter.virtual.place(lost)
            order = {"json": {"amount": 1, "wait": 0.2}, "headers": {"Idempotency-Key": "thief"}}
            answer = counter.running.api.post("/readers/till/charge", **order)
            assert answer.json()["error"] == "CardBlocked"
            counter.virtual.remove()

        held = {card.uid.hex().upper(): Till().tap(card, "balance") for card in day.cards}
        assert sum(held.values()) == OPENING * len(held) - day.taken
        books = day.office.running.journal
        until(lambda: books.report().totals.debited == day.taken and not problems(books), 90)
        report = cli("wallet", "report", "--json", "--journal", tmp_path / "office.sqlite3").json
        assert {card["uid"]: card["net"] for card in report["cards"]} == held
        assert (report["net"], report["in_doubt"]) == (sum(held.values()), 0)
        assert "skipped" not in day.office.running.log.read_text()
