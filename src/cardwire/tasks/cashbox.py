"""A ticket machine's cash box, from the depot to the machine and back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import partial

from cardwire.card.cashbox import (
    LAST_STATION,
    MOST_PIECES,
    BadField,
    Check,
    Money,
    Record,
    State,
    checked_currency,
    checked_money,
    crc16,
    decode_time,
    encode_time,
)
from cardwire.card.cashbox_codes import CashBoxError, Reason, refusal
from cardwire.card.cashbox_copies import (
    COPY_BLOCKS,
    LABEL_BLOCK,
    Contents,
    Copies,
    Copy,
    Label,
    copy_writes,
)
from cardwire.card.hextext import to_hex
from cardwire.card.types import Memory
from cardwire.card.value import checked_number
from cardwire.errors import BadData, Error, InDoubt, Protected, Refused, Unsupported, UsageError
from cardwire.readers.cards.base import Card
from cardwire.readers.cashbox import CashBoxDriver, Status, Unconfirmed, machine_under
from cardwire.readers.session import ATTEMPTS

__all__ = [
    "BoxChange",
    "CashBox",
    "CashBoxError",
    "Contents",
    "Reason",
    "Record",
    "State",
    "Status",
    "record_at_risk",
]

_POSITIONS = 8  # a box is installed on the antenna whose channel is its position


@dataclass(frozen=True, slots=True)
class BoxChange:
    """A step that has happened: the `record` that now stands, and the `previous` one if any.

    `recovered` means that the reader did not confirm it, and the card showed it afterwards.
    """

    uid: bytes
    record: Record
    previous: Record | None
    recovered: bool = False

    def to_json(self) -> dict[str, object]:
        return {
            "uid": to_hex(self.uid),
            "record": self.record.to_json(),
            "previous": self.previous.to_json() if self.previous else None,
            "recovered": self.recovered,
        }


class CashBox:
    """The card of one box. `query`, `install` and `settle` need a reader with `cash_box`.

    A step happens once or raises, and only `InDoubt` leaves open whether it has. `time` is local,
    and by default now. `check` replaces the function behind a record's check bytes.
    """

    def __init__(self, card: Card, *, check: Check = crc16) -> None:
        if card.type.memory is not Memory.SECTORS:
            raise Unsupported(
                f"{card.type.a_label} cannot be a cash box", "It takes a Classic card."
            )
        self.card = card
        self._check = check

    def show(self) -> Contents:
        """Block 2 and both copies of the record, whatever state they are in."""
        with self.card.exclusive():
            return Contents(self.card.uid, self._label(), self._copies())

    def init(
        self,
        box_id: bytes,
        *,
        device: bytes | None = None,
        operator: int = 0,
        time: datetime | None = None,
        overwrite: bool = False,
    ) -> BoxChange:
        """Make a card an empty box in store. `device` is by default the end of the 8-byte ID.

        Unless told to `overwrite`, it raises `Protected` if the blocks hold anything.
        """
        time = _or_now(time)
        label = Label(box_id, time).encode()
        record = _empty(box_id[-4:] if device is None else device, operator, time)
        if self.card.abilities.first_writable_block > LABEL_BLOCK:
            raise Unsupported(
                f"this reader cannot write block {LABEL_BLOCK}, which holds a box's ID",
                "Initialise the card on a reader of another family.",
            )
        with self.card.exclusive():
            found = self.show()
            unused = found.label == Label(bytes(8), None) and all(c.blank for c in found.copies)
            if not unused and not overwrite:
                held = f"a cash box that is {found.record.state}" if found.record else "other data"
                raise Protected(
                    f"card {to_hex(self.card.uid)} holds {held}, which would be overwritten",
                    "Take a blank card, or pass overwrite=True.",
                )
            for name in COPY_BLOCKS:
                self.card.write(COPY_BLOCKS[name][0], record.to_raw(0, self._check).encode())
            self.card.write(LABEL_BLOCK, label)
        return BoxChange(self.card.uid, record, found.record)

    def issue(
        self,
        *,
        station: int,
        position: int,
        currency: Money,
        count: int = 0,
        amount: Money | None = None,
        device: bytes | None = None,
        operator: int = 0,
        time: datetime | None = None,
    ) -> BoxChange:
        """Send a box from the store to a machine, with `count` coins or notes of `currency`.

        `amount`, if given, must be their total. `device` is by default the box's own.
        """
        doing = "issue the box"
        record = replace(
            _empty(bytes(4) if device is None else device, operator, _or_now(time)),
            state=State.ISSUED,
            station=station,
            position=checked_number(position, "the position", 1, _POSITIONS),
            currency=checked_currency(currency),
            count=count,
        )
        _check_total(record, amount)
        with self.card.exclusive():
            copies = self._copies()
            if not copies.a.sound and copies.b.blank:
                return self._issue_first(record, device)
            previous = _standing(copies, doing, State.IN_STORE)
            record = replace(record, device=device or previous.device)
            self._store(doing, copies.writes(record.to_raw(), self._check))
        return BoxChange(self.card.uid, record, previous)

    def query(self) -> Status:
        """Ask the reader where the box stands. For one in store it answers with error 04."""
        with self.card.exclusive():
            return machine_under(self.card, "query a cash box").query_box(self.card.identity)

    def install(
        self, *, station: int, operator: int = 0, time: datetime | None = None
    ) -> BoxChange:
        """Put an issued box to work in a machine of this station."""
        doing, time = "install the box", _or_now(time)
        machine, identity = machine_under(self.card, "install a cash box"), self.card.identity
        checked_number(station, "the station", 0, LAST_STATION)
        with self.card.exclusive():
            # Read first: if the reply is lost, so is the record that it carries.
            previous = _standing(self._copies(), doing, State.ISSUED)
            record = replace(previous, state=State.INSTALLED, operator=operator, time=time)
            send = partial(machine.install_box, identity, operator, station, time)
            recovered = self._once(machine, doing, record.state, send)
        return BoxChange(self.card.uid, record, previous, recovered)

    def settle(
        self,
        *,
        count: int,
        currency: Money | None = None,
        amount: Money | None = None,
        station: int | None = None,
        position: int | None = None,
        device: bytes | None = None,
        operator: int = 0,
        time: datetime | None = None,
    ) -> BoxChange:
        """Close an installed box with `count` coins or notes in it.

        What else is given must agree with the box, and what is left out is taken from it.
        """
        doing, time = "settle the box", _or_now(time)
        machine, identity = machine_under(self.card, "settle a cash box"), self.card.identity
        checked_number(count, "the count", 0, MOST_PIECES)
        value = None if currency is None else checked_currency(currency)
        with self.card.exclusive():
            previous = _standing(self._copies(), doing, State.INSTALLED)
            if value not in (None, previous.currency):
                why = f"it was issued for a currency of {previous.currency}, not {value}"
                raise refusal(Reason.WRONG_CURRENCY, doing, why)
            record = replace(
                previous,
                state=State.SETTLED,
                count=count,
                station=previous.station if station is None else station,
                position=previous.position if position is None else position,
                device=previous.device if device is None else device,
                operator=operator,
                time=time,
            )
            _check_total(record, amount)
            send = partial(machine.settle_box, identity, record.to_raw(0, self._check))
            recovered = self._once(machine, doing, record.state, send)
        return BoxChange(self.card.uid, record, previous, recovered)

    def check_in(
        self, *, operator: int = 0, time: datetime | None = None, unsettled: bool = False
    ) -> BoxChange:
        """Take a settled box back into store. Its figures stay on it until it is issued again.

        With `unsettled`, also one that never reached a machine, or whose machine has failed.
        """
        doing, time = "check the box in", _or_now(time)
        states = [State.SETTLED, *([State.ISSUED, State.INSTALLED] if unsettled else [])]
        with self.card.exclusive():
            copies = self._copies()
            previous = _standing(copies, doing, *states)
            record = replace(previous, state=State.IN_STORE, operator=operator, time=time)
            self._store(doing, copies.writes(record.to_raw(), self._check))
        return BoxChange(self.card.uid, record, previous)

    def _label(self) -> Label:
        return Label.decode(self.card.read(LABEL_BLOCK))

    def _copies(self) -> Copies:
        return Copies(*(_read_copy(self.card, name, self._check) for name in COPY_BLOCKS))

    def _issue_first(self, record: Record, device: bytes | None) -> BoxChange:
        """For a card from the maker, which has its ID and no record yet."""
        label = self._label()
        if label.time is None:
            raise BadData(
                f"card {to_hex(self.card.uid)} is not a cash box",
                "`cardwire cashbox init` makes it one.",
            )
        record = replace(record, device=device or label.id[-4:])
        self._store("issue the box", copy_writes("A", record.to_raw(1, self._check)))
        return BoxChange(self.card.uid, record, None)

    def _store(self, doing: str, writes: list[tuple[int, bytes]]) -> None:
        """Only the second block makes the change."""
        first, second = writes
        self.card.write(*first)
        try:
            self.card.write(*second)
        except Error as cause:
            raise _in_doubt(doing, cause) from None

    def _once(
        self, machine: CashBoxDriver, doing: str, goal: State, send: Callable[[], None]
    ) -> bool:
        """Send a command to a box that is one step short of `goal`, until it is known to have run.

        True if only a query showed that it has.
        """
        for _ in range(ATTEMPTS):
            try:
                send()
                return False
            except Unconfirmed as cause:
                why = cause.message
            try:
                if machine.query_box(self.card.identity).state is goal:
                    return True
            except Error as cause:
                raise _in_doubt(doing, cause) from None
        raise CashBoxError(
            f"the box is unchanged after {ATTEMPTS} tries: {why}",
            "Check the cable, seat the box on its antenna and try again.",
            code=Reason.READ_WRITE_FAILED,
        )


def record_at_risk(card: Card, blocks: Iterable[int]) -> bool:
    """Whether an ordinary write to these blocks would destroy a valid copy of a box's record.

    It looks only on a reader that has `cash_box`, and reads only the copies that would be hit.
    """
    if not card.abilities.cash_box or card.type.memory is not Memory.SECTORS:
        return False
    targets = set(blocks)
    for name, place in COPY_BLOCKS.items():
        try:
            if targets.intersection(place) and _read_copy(card, name, crc16).sound:
                return True
        except Refused:
            continue  # what the reader cannot read, it cannot use as a record
    return False


def _read_copy(card: Card, name: str, check: Check) -> Copy:
    blocks = COPY_BLOCKS[name]
    return Copy.decode(name, card.read(blocks[0], len(blocks)), check)


def _standing(copies: Copies, doing: str, *states: State) -> Record:
    """The current record, which must be in one of these states."""
    try:
        current = copies.current()
    except BadField as cause:
        raise refusal(cause.reason, doing, cause.message) from None
    if (record := current.record) is None:
        raise BadData(f"cannot {doing}: its record is invalid: {current.problem}")
    if record.state not in states:
        raise refusal(
            Reason.WRONG_STATE,
            doing,
            f"it has been {record.state} since {record.time}, "
            f"with {record.count} x {record.currency} = {record.amount}",
        )
    return record


def _empty(device: bytes, operator: int, time: datetime) -> Record:
    return Record(
        state=State.IN_STORE,
        device=device,
        station=0,
        position=0,
        currency=Decimal(1),
        count=0,
        operator=operator,
        time=time,
    )


def _check_total(record: Record, amount: Money | None) -> None:
    if amount is not None and checked_money(amount, "the amount") != record.amount:
        raise UsageError(
            f"{record.count} x {record.currency} is {record.amount}, not {str(amount)[:40]}",
            "Check the count and the amount.",
        )


def _or_now(time: datetime | None) -> datetime:
    if isinstance(time, datetime) and time.tzinfo and 1 < time.year < 9999:
        time = time.astimezone()  # the card has no time zone, so it gets the local time
    return decode_time(encode_time(datetime.now() if time is None else time))


def _in_doubt(doing: str, cause: Error) -> InDoubt:
    return InDoubt(
        f"tried to {doing} and cannot tell whether it happened: {cause.message}",
        "Put the same card back; `cardwire cashbox show` then tells.",
    )
