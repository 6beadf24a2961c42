"""The host's end of the SAM9260's line."""

import contextlib
from collections import deque
from collections.abc import Iterator
from typing import Any

from cardwire.errors import Error, NoReply, PortError, Refused, UsageError
from cardwire.host.session.compact import CompactSession
from cardwire.host.session.exchange import Lost, NotTaken
from cardwire.link.base import Line, Link
from cardwire.readers.sam9260 import fields, frames, protocol
from cardwire.readers.sam9260.fields import Envelope, Outcome, Status
from cardwire.readers.sam9260.frames import Basic, Framer, Message, Signal
from cardwire.readers.sam9260.memory import REGIONS, modulator_of
from cardwire.readers.sam9260.protocol import TABLE
from cardwire.readers.sam9260.refusals import refusal
from cardwire.wire import trace
from cardwire.wire.dle import Compact
from cardwire.wire.fields import Malformed
from cardwire.wire.options import Options
from cardwire.wire.table import Arguments, Command

_SEARCH, _FIELD_OFF = TABLE["search"], TABLE["field_off"]
_GET_SERIAL, _SET_SERIAL = TABLE["get_serial"], TABLE["set_serial"]
_READ_BYTE = TABLE["read_byte"]
_APDUS = (TABLE["transmit"], TABLE["transmit_sam"])
_DELAYED = (TABLE["await_write"], TABLE["await_read"])
_AT_POWER_ON_RATE = (TABLE["restart"], TABLE["boot"], TABLE["program"])
# An RFID2 has the same frame. It knows neither of these codes, and says so with this byte.
_NAK = Signal.NAK.encode()
_PROBES = ((_GET_SERIAL, (0, "bits")), (_READ_BYTE, (REGIONS["sam_slot"].start,)))
_UNKNOWN_TO_AN_RFID2 = b"\x02"
_FILLER = bytes(0xFFF + 4)  # the most that a header can announce, with check and end mark

_USUAL_SELECT = frames.HAS_LENGTH | frames.MARK_REPLY | frames.NO_SEPARATOR
_USUAL_CHECK = 7
_APDU_HEADER = 5  # the channel and the length; a reply also has the result
_ANSWERS = (Signal.ACK, Signal.BUSY)
_BUSY_PATIENCE = 30.0
_BUSY_PAUSE = 0.05
_LOOK_EVERY = 0.01


class Sam9260Session(CompactSession):
    """Commands go in the compact frame unless they or their replies may not fit in it."""

    table = TABLE
    probes = _PROBES
    power_on_line = protocol.POWER_ON_LINE
    rates = tuple(protocol.RATES)
    silence_hint = (
        "The SAM9260's auxiliary processor is reached over USB HID, from the board's own UART2, "
        "or on the DB9 port J4 only while AUX_PORT1 is low."
    )

    def __init__(self, link: Link, options: Options, tracer: trace.Tracer | None = None) -> None:
        super().__init__(link, options, tracer)
        self.frame = options.choice("frame", "auto", "compact", "basic")
        self._check = options.number("check", _USUAL_CHECK, 0, len(frames.CHECKS) - 1)
        self._select = options.number("cmdsel", _USUAL_SELECT, 0, frames.IS_REPLY - 1)
        self._long_length = options.flag("long_length")
        self._enquiries = options.flag("enquiries")
        shaping = ("check", "cmdsel", "long_length", "enquiries")
        if self._enquiries or any(options.text(name) for name in shaping[:-1]):
            if self.frame == "compact":
                raise UsageError(
                    f"{', '.join(shaping)} are options of the basic frame", "Leave frame out."
                )
            self.frame = "basic"
        self._framer = Framer()
        self._messages: deque[Message] = deque()
        self._first_heard, self._heard_more = b"", False
        self._naks = 0
        self._trusts_nak = True
        self._unacknowledged: Basic | None = None
        self._was_busy = False
        self._delay = 0.0  # the seconds for which the next delayed command may look for a card
        self._searching_on: int | None = None  # the channel, in autonomous mode

    @property
    def apdu_limit(self) -> int:
        compact = self.frame == "compact"
        return frames.MAX_COMPACT_DATA - _APDU_HEADER if compact else fields.MAX_APDU

    def call(self, command: Command, arguments: Arguments) -> Any:
        if self.frame == "compact":
            size = len(command.encode(arguments)) + 2
            if size > frames.MAX_COMPACT_PACKET:
                raise UsageError(
                    f"cannot send {command.name}: its packet has {size} bytes, "
                    f"and the compact frame holds {frames.MAX_COMPACT_PACKET}",
                    "Leave frame=compact out of the reader string.",
                )
        if command in _DELAYED:
            command.encode(arguments)  # bad ones are refused with nothing sent
            with self.lock:
                self._delay = self._waiting_time(arguments[0])
                return super().call(command, arguments)
        if command not in _AT_POWER_ON_RATE:
            return super().call(command, arguments)
        with self.lock, self.at_power_on_rate():
            return super().call(command, arguments)

    def send_on_closing(self, command: Command, *arguments: object) -> None:
        """It replaces an earlier one of this command for the same channel."""
        for kept, fields_kept in list(self._farewells):
            if kept is command and fields_kept[0] == arguments[0]:
                del self._farewells[kept, fields_kept]
        super().send_on_closing(command, *arguments)

    def close(self) -> None:
        with self.lock:
            if self._searching_on is not None:
                with contextlib.suppress(Error, Lost):
                    self._end_autonomy(self._searching_on)
            self._searching_on = None
            super().close()

    def is_own_family(self, timeout: float) -> bool:
        self._clear_input()
        try:
            # An echo of the request would read as one data bit.
            return self._attempt(*_PROBES[0], patience=timeout) in protocol.SERIAL_CODES["bits"]
        except (Lost, Refused):
            return False

    def sets_rate(self, command: Command, arguments: Arguments) -> bool:
        return command is _SET_SERIAL and arguments[1] == "baud"

    def start_searching(self, channel: int) -> bool:
        """Put the reader in autonomous mode, to search until it finds a card."""
        arguments = (channel, fields.ENDLESS, 1, fields.ONLY_SUCCESS, True)
        self.make_ready()
        self._sent, self._searching_on = b"", channel
        try:
            self._submit(_SEARCH, _SEARCH.encode(arguments))
            if self.tracer:
                self.tracer(trace.request_event(_SEARCH, arguments, self._sent))
            if Signal.ACK in self._listen(self.timeout):
                return True
        except (Lost, PortError):
            pass
        self.fall_out_of_step()
        return False

    def await_find(self, seconds: float) -> None:
        """Wait until autonomous mode finds a card or another thread needs the reader; end it."""
        deadline = self.clock.now() + seconds
        while True:
            with self.lock:
                if self._searching_on is None:
                    return
                remaining = deadline - self.clock.now()
                if self._has_news() or remaining <= 0:
                    self.make_ready()
                    return
            self.clock.idle(min(_LOOK_EVERY, remaining))

    def _has_news(self) -> bool:
        try:
            self._take(self.link.read(0))
            if Signal.ENQ in self._messages:
                # The report is not needed: a search of our own will select the card.
                self._send(Signal.NAK.encode())
        except PortError:
            self.fall_out_of_step()
            return True
        return any(message is not Signal.BUSY for message in self._messages)

    def make_ready(self) -> None:
        super().make_ready()
        channel, self._searching_on = self._searching_on, None
        if channel is not None:
            self.call(_FIELD_OFF, (channel,))

    def _end_autonomy(self, channel: int) -> None:
        """The manual says that a command ends it, but not which."""
        for command in (_SEARCH, _FIELD_OFF):
            with contextlib.suppress(Refused):
                self._clear_input()
                self._attempt(command, command.arguments(channel))

    def _waiting_time(self, channel: int) -> float:
        """Asked each time, since any program on any of the reader's ports can change it."""
        regions = (REGIONS[f"{name}{modulator_of(channel)}"] for name in ("retries", "delay"))
        return protocol.waiting_time(*(self.call(_READ_BYTE, (it.start,)) for it in regions))

    @contextlib.contextmanager
    def at_power_on_rate(self) -> Iterator[None]:
        if not self.link.adjustable:
            yield
            return
        self.make_ready()
        wanted, usual = self.wanted_rate, self.power_on_line.baud
        self.wanted_rate = usual
        try:
            if self.line.baud != usual:
                self.call(*self.request_rate(usual))
            yield
        finally:
            self.wanted_rate = wanted
            if wanted not in (None, usual):
                self._in_step = False  # so that the next command asks for its rate again

    def request_rate(self, baud: int) -> tuple[Command, Arguments]:
        return _SET_SERIAL, (0, "baud", protocol.RATES[baud])

    def _follow(self, command: Command, arguments: Arguments) -> None:
        super()._follow(command, arguments)
        if command is _SET_SERIAL:
            self._set_line(protocol.changed_line(self.line, *arguments[1:]) or self.line)

    def _find_reader(self) -> None:
        self._naks = 0
        try:
            super()._find_reader()
        except NoReply:
            if self._naks < 2:
                if self._was_busy or not self._answers_after_filler():
                    raise
                return
            hint = "A SAM9260 does that when its hardware signature is invalid: ask its maker."
            if self._check != _USUAL_CHECK or not self._select & frames.NO_SEPARATOR:
                hint = "It may compute this check otherwise. Leave check and cmdsel out."
            raise NoReply(
                f"the reader on {self.link.name} answers every command with NAK", hint
            ) from None

    def _answers_after_filler(self) -> bool:
        """A damaged request can read as the header of a long basic frame, which swallows probes."""
        last = self.line
        likely = [self.power_on_line, Line(self.wanted_rate or self.fastest_by_default)]
        for line in dict.fromkeys([last, *likely] if self.link.adjustable else [last]):
            self._set_line(line)
            self.link.write(_FILLER)
            self.clock.sleep(len(_FILLER) * line.byte_time + _BUSY_PAUSE)
            if self._answers(self.timeout):
                return True
        self._set_line(last)
        return False

    def _answers(self, timeout: float) -> bool:
        self._was_busy, began = False, self.clock.now()
        if super()._answers(timeout):
            return True
        if self._was_busy:  # an earlier program has left a search that blocks other commands
            with contextlib.suppress(Lost):
                self._end_autonomy(1)
                return super()._answers(timeout)
            # It is at this rate, so trying the others would only spend that time on each.
            if self.clock.now() - began >= 2 * _BUSY_PATIENCE:
                raise NoReply(f"the reader on {self.link.name} stays busy", "Switch it off and on.")
        return False

    def _clear_input(self) -> None:
        self.link.read(0)
        self._listen_afresh()

    def _before_request(self, command: Command, payload: bytes) -> None:
        if not self._goes_basic(command, payload):
            super()._before_request(command, payload)

    def _goes_basic(self, command: Command, payload: bytes) -> bool:
        if self.frame != "auto":
            return self.frame == "basic"
        room = frames.MAX_COMPACT_DATA
        if (
            command in _APDUS
            and _longest_response(payload[_APDU_HEADER:]) > room - 1 - _APDU_HEADER
        ):
            return True
        return len(payload) > room

    def _exchange(self, command: Command, payload: bytes, patience: float) -> bytes:
        if command in _DELAYED:
            patience += self._delay
        # A NAK may be for noise that came first, so only the silence after it shows what happened.
        self._trusts_nak = command.repeatable
        if not self._goes_basic(command, payload):
            return super()._exchange(command, payload, patience)
        if command is _SEARCH and (request := _SEARCH.request.unpack(payload))[1] > 1:
            return self._search_autonomously(payload, request[0], request[1], patience)
        self._submit(command, payload)
        for data in self._basic_replies(command, patience):
            return self._open_reply(command, data)
        raise Lost("no reply")

    def _search_autonomously(
        self, payload: bytes, channel: int, times: int, patience: float
    ) -> bytes:
        self._searching_on = channel
        self._submit(_SEARCH, payload)
        for data in self._basic_replies(_SEARCH, patience):
            outcome = _SEARCH.envelope.open(data)
            if outcome.result != Status.NO_CARD or int.from_bytes(outcome.fields[:4]) >= times:
                self._searching_on = None
                return self._open_reply(_SEARCH, data)
        if self._first_heard != Signal.ACK.encode():
            raise Lost("no reply")
        raise refusal(_SEARCH, Outcome(Status.NO_CARD, 0, b""))  # only a find was to be reported

    def _submit(self, command: Command, payload: bytes) -> None:
        # A change of rate may have to be sent where no answer can be heard.
        if self._enquiries and command is not _SET_SERIAL:
            self._ask_leave()
        self._listen_afresh()
        request = Basic(command.code, payload, self._select, self._check, self._long_length)
        self._unacknowledged = request
        self._send(request.encode())

    def _ask_leave(self) -> None:
        deadline = self.clock.now() + _BUSY_PATIENCE
        while self.clock.now() < deadline:
            self._listen_afresh()
            self._send(Signal.ENQ.encode())
            answers = (heard for heard in self._listen(self.timeout) if heard in _ANSWERS)
            answer = next(answers, None)
            if answer is Signal.ACK:
                return
            if answer is None:
                raise NotTaken("no answer to an enquiry")
            self.clock.sleep(_BUSY_PAUSE)
        raise NotTaken("the reader stays busy")

    def _basic_replies(self, command: Command, patience: float) -> Iterator[bytes]:
        """The data of each reply to this command. Each BUSY earns the reader more time."""
        deadline, enquired, waiting = self.clock.now() + patience + _BUSY_PATIENCE, False, True
        while waiting and self.clock.now() < deadline:
            waiting = False
            for message in self._listen(patience):
                if message is Signal.BUSY:
                    waiting = True
                elif message is Signal.ENQ:
                    enquired = True
                    self._send(Signal.ACK.encode())
                elif message is Signal.ACK:
                    self._unacknowledged = None
                elif isinstance(message, Basic) and message != self._unacknowledged:  # no echo
                    if enquired:
                        self._send(Signal.ACK.encode())
                    if message.code == command.code:
                        self._heard = message.encode() if self.tracer else b""
                        yield message.data

    def _compact_replies(self, patience: float) -> Iterator[Compact]:
        self._listen_afresh()
        return (message for message in self._listen(patience) if isinstance(message, Compact))

    def _listen_afresh(self) -> None:
        self._framer.reset()
        self._messages.clear()
        self._first_heard, self._heard_more = b"", False

    def _listen(self, patience: float) -> Iterator[Message]:
        for data in self.receive(patience):
            self._take(data)
            # Later on, these two bytes could be data in the wreck of a reply.
            if self._first_heard == _NAK and self._trusts_nak:
                break
            while self._messages:
                self._was_busy |= self._messages[0] is Signal.BUSY
                yield self._messages.popleft()
        if self._first_heard == _NAK and (self._trusts_nak or not self._heard_more):
            self._naks += 1
            raise NotTaken("the reader answered NAK")

    def _take(self, data: bytes) -> None:
        heard = (self._first_heard + data).lstrip(b"\0")
        self._first_heard = heard[:2]
        self._heard_more |= any(heard[2:])
        for frame in self._framer.feed(data):
            try:
                self._messages.append(frames.decode(frame))
            except Malformed:
                continue

    def _open_reply(self, command: Command, data: bytes) -> bytes:
        if data == _UNKNOWN_TO_AN_RFID2 and any(command is probe for probe, _ in _PROBES):
            raise Lost("the answer is an RFID2's")
        envelope: Envelope = command.envelope
        outcome = envelope.open(data)
        if outcome.result != envelope.ok:
            raise refusal(command, outcome)
        return outcome.fields


def _longest_response(apdu: bytes) -> int:
    """How long the response may be, with its status word, going by the APDU's Le."""
    if len(apdu) > 5 and apdu[4] == 0:  # extended lengths
        return fields.MAX_APDU
    has_le = len(apdu) == 5 or (len(apdu) > 5 and len(apdu) == 6 + apdu[4])
    return ((apdu[-1] or 256) if has_le else 0) + 2
