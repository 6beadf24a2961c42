"""The readings that families share. `virtual/` has the switches for their alternatives."""

from collections.abc import Callable, Iterator
from functools import partial

from cardwire.card.classic.value import ValueBlock
from cardwire.card.hextext import to_hex
from cardwire.host.checks.bench import (
    ADDRESS,
    BACKUP,
    BALANCE,
    KEY,
    PURSE,
    ZEROS,
    Bench,
    Differs,
    expect,
    expect_refusal,
    need,
)
from cardwire.host.checks.readings import AnyBench, Readings, Step
from cardwire.wire.dle import Compact, DleFramer
from cardwire.wire.table import CommandsT

EITHER_WAY = 0x01000001  # an amount that is the same in both byte orders
LOPSIDED = 0x00000105

NEEDS_SAM = "it needs a SAM"
NEEDS_RESTART = "it needs a reader that has just been switched on"
NEEDS_TWO_CARDS = "it needs a second card"
WRITES_TRAILER = "it could do harm: it writes a trailer"
UNKNOWN_CODE = "it could do harm: a code that the manual lacks may still do something"


def add_purse(
    readings: Readings[CommandsT],
    order: str,
    write_value: Callable[[Bench[CommandsT], int], object],
    read_value: Callable[[Bench[CommandsT]], int],
    driver: str = "",
    **other_order: str,
) -> None:
    """`order` is big or little. The functions are the reader's own commands, on `PURSE`."""
    sentence = f"Amounts to add and take are {order}-endian."
    readings.add("amount_order", sentence, _amount_order, driver, **other_order)
    sentence = "Increment and decrement include the transfer."
    readings.add("transfer", sentence, _transfer, "reads the block back")
    sentence = f"The commands that set and read a purse are {order}-endian."
    readings.add("value_order", sentence, partial(_value_order, write_value, read_value))


def add_address_byte(
    readings: Readings[CommandsT], write_value: Callable[[Bench[CommandsT], int], object]
) -> None:
    @readings.checked(
        "A new purse has its block's number as its address byte.",
        "writes the whole block itself",
        address_byte_zero="It has 0.",
    )
    def address_byte(bench: AnyBench) -> None:
        bench.write(ZEROS)
        write_value(bench, BALANCE)
        expect("the address byte", bench.purse().address, PURSE)


def add_backup(readings: Readings[CommandsT]) -> None:
    readings.add(
        "backup",
        "A backup carries the value and the address byte of its source.",
        _backup,
        "goes by the value and the journal",
        backup_own_address="It gets its own block's number.",
    )


def add_resends(
    readings: Readings[CommandsT], debit: Callable[[Bench[CommandsT], int], Compact]
) -> None:
    """For the compact frame. `debit` makes a request for an amount."""

    @readings.checked(
        "A resent debit is answered again with its index, and not run.",
        "resends nothing that is unsafe to repeat, and reads back",
        runs_resends="A resend runs like any request.",
    )
    def resend(bench: AnyBench) -> None:
        first = debit(bench, EITHER_WAY)
        replies = _expect_debits(bench, 1, first, first._replace(resend=1))
        expect("the replies' indexes", [reply.resend for reply in replies], [0, 1])
        expect("the second reply", replies[1].data, replies[0].data)

    @readings.checked(
        "Two equal debits with resend index 0 both run.",
        "puts another command between the two",
        replays_twins="A purse change or APDU that equals the one before is only answered again.",
    )
    def equal_debits(bench: AnyBench) -> None:
        _expect_debits(bench, 2, debit(bench, EITHER_WAY), debit(bench, EITHER_WAY))


def add_selection(
    readings: Readings[CommandsT],
    wrong_key: Step[CommandsT],
    right_key: Step[CommandsT],
    request: Step[CommandsT],
) -> None:
    """The first two try a key on the selected card, and `request` calls it once."""

    @readings.checked(
        "After a wrong key, the card stays silent until the host selects it again.",
        "selects it again",
        reselects="The reader selects it again by itself.",
    )
    def silent_after_refusal(bench: AnyBench) -> None:
        bench.select()
        expect_refusal("a wrong key", partial(wrong_key, bench))
        expect_refusal("the right key without a new search", partial(right_key, bench))

    @readings.checked(
        "A request finds a card that is still selected, since the reader calls it twice.",
        "asks twice, or resets the field",
        asks_once="The reader calls once, which such a card ignores.",
    )
    def request_when_selected(bench: AnyBench) -> None:
        bench.select()
        request(bench)


def add_field_reset(readings: Readings[CommandsT], check: Step[CommandsT] | str) -> None:
    """`check` halts the card, switches the field off and on at once, and calls idle cards."""
    readings.add(
        "field_reset",
        "The reader gives a card 5 ms without the field to reset, and 5 ms to wake.",
        check,
        "waits for both",
        no_field_waits="It switches the field and calls cards with no pause.",
    )


def add_slow_cards(readings: Readings[CommandsT]) -> None:
    readings.add(
        "apdu_time",
        "A card answers an APDU within milliseconds.",
        "it needs a CPU card",
        "waits 5 s, the most that ISO 14443-4 allows without an extension",
        slow_apdus="It takes 4 s, and the reader waits for it.",
    )


def add_half_frames(
    readings: Readings[CommandsT],
    query: Callable[[Bench[CommandsT]], bytes],
    remedy: str = "sends a probe after any lost exchange",
) -> None:
    """For frames with a start mark. `query` makes one that only reads."""

    @readings.checked(
        "Half a frame is dropped after a pause.",
        remedy,
        keeps_half_frames="It is kept.",
    )
    def half_frame(bench: AnyBench) -> None:
        with bench.raw() as line:
            line.stall(query(bench)[:-1])
            expect("the answer to the late end", line.say(query(bench)[-1:]), b"")

    @readings.checked(
        "A start mark drops half a frame and begins a new one.",
        "probes more than once",
        start_mark_spoils="Both frames are lost.",
    )
    def start_mark(bench: AnyBench) -> None:
        frame = query(bench)
        need(usual := bench.say(frame), "a whole frame got no answer")
        expect("the answer", bench.say(frame[:-1] + frame), usual)


def add_rate_change(readings: Readings[CommandsT]) -> None:
    readings.add(
        "rate_change",
        "A new baud rate holds from after its reply.",
        _rate_change,
        "looks for the reader at every rate",
        replies_at_new_rate="The reply already comes at the new rate.",
    )


def add_wiring(readings: Readings[CommandsT]) -> None:
    """For a reader whose rate the host raises."""
    readings.add(
        "wiring",
        "The wiring carries 115200 baud.",
        "it is shown by the baud rate in the report",
        "goes back to the power-on rate, or says that the reader must be switched off and on",
        fast_replies_lost="Above 57600 baud, replies are lost.",
        fast_requests_lost="Above 57600 baud, requests are lost.",
    )


def compact_frames(heard: bytes) -> list[Compact]:
    return [Compact.decode(body) for body in DleFramer().feed(heard)]


def compact_reply(bench: AnyBench, frame: bytes) -> bytes:
    """The data of the one reply to a frame."""
    replies = compact_frames(heard := bench.say(frame))
    if len(replies) != 1:
        raise Differs(f"the answer is not one compact frame: {to_hex(heard) or 'nothing'}")
    return replies[0].data


def _changes(bench: AnyBench, amount: int) -> Iterator[tuple[str, int]]:
    """By how much each command moves a purse. The driver's primitives swap and verify nothing."""
    for sign, change in ((1, bench.driver.increment), (-1, bench.driver.decrement)):
        bench.make_purse()
        change(bench.card.identity, PURSE, amount, KEY)
        yield "an increment" if sign > 0 else "a decrement", sign * (bench.purse().value - BALANCE)


def _amount_order(bench: AnyBench) -> None:
    for command, change in _changes(bench, LOPSIDED):
        need(change, f"{command} left the block as it was")
        expect(f"the change by {command}", change, LOPSIDED)


def _transfer(bench: AnyBench) -> None:
    for command, change in _changes(bench, EITHER_WAY):
        if not change:
            raise Differs(f"{command} left the block as it was")


def _value_order(
    write_value: Callable[[AnyBench, int], object],
    read_value: Callable[[AnyBench], int],
    bench: AnyBench,
) -> None:
    bench.make_purse()
    expect("the value read", read_value(bench), BALANCE)
    bench.write(ZEROS)
    write_value(bench, BALANCE)
    expect("the value on the card", bench.purse().value, BALANCE)


def _backup(bench: AnyBench) -> None:
    bench.write(ZEROS, BACKUP)
    bench.make_purse()
    bench.driver.copy_value(bench.card.identity, PURSE, BACKUP, KEY)
    expect("the backup's value and address", bench.purse(BACKUP), ValueBlock(BALANCE, ADDRESS))


def _expect_debits(bench: AnyBench, count: int, *requests: Compact) -> list[Compact]:
    """Send frames as they are. Together they should take `EITHER_WAY` so many times."""
    bench.make_purse()
    with bench.raw() as line:
        heard = b"".join(line.say(request.encode()) for request in requests)
    taken = BALANCE - bench.purse().value
    need(taken, "no debit changed the block")
    if taken != count * EITHER_WAY:
        raise Differs(f"the purse fell by {taken / EITHER_WAY:g} times the amount, not {count}")
    return compact_frames(heard)


def _rate_change(bench: AnyBench) -> None:
    session = bench.session
    need(session.wanted_rate, "this link or reader string keeps the baud rate as it is")
    before, mark = session.line.baud, session.disturbances
    # Not through `send`, after which the session would no longer put the rate back on closing.
    bench.afterwards("the baud rate", lambda: session.call(*session.request_rate(before)))
    session.call(*session.request_rate(38400 if before == 57600 else 57600))
    bench.select()
    if session.disturbances != mark:
        raise Differs("an exchange was lost, and the reader had to be found again")
