"""A day in the life of three cash boxes, on virtual readers.

The depot has an M104DPCS and the ticket machine an RFID8. With devices, open their ports instead,
and leave out the lines that move cards and add faults.
"""

from datetime import datetime
from decimal import Decimal

import cardwire
from cardwire.tasks.cashbox import CashBox, CashBoxError

STATION = 231
# By position in the machine: the coin or note, the float in the morning, the count at night.
BOXES = {1: (Decimal("0.5"), 200, 873), 2: (Decimal(1), 100, 1430), 3: (Decimal(20), 0, 190)}


def at(hour: int) -> datetime:
    return datetime(2025, 12, 13, hour)


def main() -> None:
    with (
        cardwire.open("m104:sim?card=none") as depot,
        cardwire.open("rfid8:sim?card=none") as machine,
    ):
        print("05:00, the depot")
        cards = {}
        for position, (currency, count, _) in BOXES.items():
            cards[position] = depot.virtual.place(f"classic1k:C0B0A00{position}")
            box = CashBox(depot.wait())
            box.init(bytes.fromhex(f"202512130000000{position}"), time=at(5))
            issued = box.issue(
                station=STATION, position=position, currency=currency, count=count, time=at(5)
            )
            print(f"  box {position} is issued with {issued.record.amount}")
            depot.virtual.remove()

        print("06:00, the machine")
        machine.virtual.place(cards[3], channel=1)
        try:
            CashBox(machine.wait(channel=1)).install(station=STATION, time=at(6))
        except CashBoxError as refusal:
            print(f"  box 3 is pushed into position 1: {refusal.message}")
        machine.virtual.remove()
        for position, card in cards.items():
            machine.virtual.place(card, channel=position)
            box = CashBox(machine.wait(channel=position))
            box.install(station=STATION, operator=5678, time=at(6))
            print(f"  box {position} is {box.query().state}")

        print("22:00, the machine")
        machine.virtual.faults.add("lose-reply@settle:2")
        for position, (_, _, count) in BOXES.items():
            box = CashBox(machine.wait(channel=position))
            settled = box.settle(count=count, operator=5678, time=at(22))
            how = "; its reply was lost, and a query showed it" if settled.recovered else ""
            print(f"  box {position} is settled with {settled.record.amount}{how}")
        machine.virtual.remove()

        print("23:00, the depot")
        takings = Decimal(0)
        for position, (currency, count, _) in BOXES.items():
            depot.virtual.place(cards[position])
            record = CashBox(depot.wait()).check_in(time=at(23)).record
            takings += record.amount - count * currency
            print(f"  box {position} is {record.state}: {record.count} x {record.currency}")
            depot.virtual.remove()
        print(f"Takings of the day: {takings}")


if __name__ == "__main__":
    main()
