"""Exchanges with a reader, one at a time, and the way back after one goes wrong."""

import contextlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from cardwire.card.hextext import parse_int
from cardwire.errors import Error, InDoubt, NoReply, PortError, Refused, Unsupported, UsageError
from cardwire.link.base import Line, Link
from cardwire.readers.repeats import RepeatGuard
from cardwire.wire import trace
from cardwire.wire.fields import Malformed
from cardwire.wire.options import Options
from cardwire.wire.table import Arguments, Command, Table

ATTEMPTS = 3
DEFAULT_TIMEOUT = 0.4
_FASTEST_BY_DEFAULT = 115200
_TYPICAL_EXCHANGE = 24  # bytes, in both directions
_LONGEST_EXCHANGE = 320
_HUNTING_TIMEOUT = 0.1
_REPLUG_PATIENCE = 2.0


class Lost(Exception):
    """No usable reply came. The reader may have run the command."""


class NotTaken(Lost):
    """The reader certainly did not run the command, so any command may be sent again."""


class Session(ABC):
    """The host's end of one family's protocol.

    After a lost exchange the session is out of step: the reader may have restarted, or its reply
    may still be coming. Before anything else is sent it must answer a probe. A reader answers in
    order, so once it has, no late reply is left to be taken for the next command's.
    """

    table: ClassVar[Table[Any]]
    power_on_line: ClassVar[Line]
    rates: ClassVar[tuple[int, ...]] = ()  # what `_request_rate` can set
    silence_hint: ClassVar[str] = ""
    probe_first: ClassVar[bool] = False  # other families' probes would put the reader out of step

    def __init__(self, link: Link, options: Options, tracer: trace.Tracer | None = None) -> None:
        self.link = link
        self.clock = link.clock
        self.lock = threading.RLock()
        self.tracer = tracer
        self.line = self.power_on_line
        self.timeout = options.seconds("timeout", DEFAULT_TIMEOUT)
        self.disturbances = 0  # goes up whenever the reader's state may not be what it was
        self._wanted_rate = self._parse_rate(options.text("baud"))
        self._in_step = False
        self._closed = threading.Event()
        self._probes_sent = 0
        self._received = 0
        self._sent = self._heard = b""
        self._repeats = RepeatGuard()

    @abstractmethod
    def _exchange(self, command: Command, payload: bytes, patience: float) -> bytes:
        """Send a request and give the reply's fields, or raise `Refused`, `Lost` or `NotTaken`.

        `patience` is how many seconds to wait for the reply. Use `_send` and `_receive`, and
        leave the reply's frame in `_heard` for the trace.
        """

    @abstractmethod
    def _probes(self) -> Sequence[tuple[Command, Arguments]]:
        """Commands that change nothing and that only this family answers.

        They take turns, so that a late reply to one cannot pass for the next one's.
        """

    def _request_rate(self, baud: int) -> tuple[Command, Arguments]:
        """The command that sets one of `rates`."""
        raise NotImplementedError

    def _before_request(self, command: Command, payload: bytes) -> None:  # noqa: B027
        """Send whatever must come first, or raise `NotTaken`."""

    def _follow(self, command: Command, arguments: Arguments) -> None:  # noqa: B027
        """Keep up with a command that has succeeded, such as one that changes the rate."""

    def open(self) -> None:
        try:
            self.link.open(self.line)
            self._get_in_step()
        except BaseException:
            self.link.close()
            raise

    def close(self) -> None:
        """Put the reader back to its power-on rate, where the next program expects it."""
        with self.lock:
            try:
                usual = self.power_on_line.baud
                if self._wanted_rate and self.line.baud != usual and self.link.is_open:
                    with contextlib.suppress(Error, Lost):
                        self._attempt(*self._request_rate(usual))
            finally:
                self._closed.set()
                self.link.close()

    def call(self, command: Command, arguments: Arguments) -> Any:
        payload = command.encode(arguments)
        with self.lock:
            for _ in range(ATTEMPTS):
                self._make_ready()
                try:
                    return self._attempt(command, arguments, payload)
                except (Lost, PortError) as cause:
                    why = cause.message if isinstance(cause, PortError) else str(cause)
                    if not command.repeatable and not isinstance(cause, NotTaken):
                        raise InDoubt(
                            f"cannot tell whether the reader ran {command.name}: {why}",
                            "It is not safe to repeat: check its effect first.",
                        ) from None
            raise NoReply(
                f"{command.name} failed {ATTEMPTS} times on {self.link.name}: {why}",
                "Check the cable, or allow more time with ?timeout=2 in the reader string.",
            )

    def is_own_family(self, timeout: float) -> bool:
        """For `detect`: whether this family's reader answers on the open link at `line`.

        What it sends must change no card and nothing stored on a reader of any family.
        """
        self._probes_sent = 0
        return self._answers(timeout)

    def sets_rate(self, command: Command, arguments: Arguments) -> bool:
        return any((command, arguments) == self._request_rate(baud) for baud in self.rates)

    def keep_rate(self) -> None:
        """Leave the baud rate to the user from now on."""
        self._wanted_rate = None

    def _make_ready(self) -> None:
        """Make sure that the port is there and that nothing stale is waiting on it."""
        if self._closed.is_set():
            raise UsageError("the reader is closed", "Open it again.")
        try:
            if self._in_step:
                self._clear_input()
        except PortError:
            self._fall_out_of_step()
        if not self._in_step:
            self._get_in_step()

    def _clear_input(self) -> None:
        self.link.read(0)

    def _fall_out_of_step(self) -> None:
        self._in_step = False
        self.disturbances += 1
        self._repeats.forget()

    def _attempt(
        self,
        command: Command,
        arguments: Arguments,
        payload: bytes | None = None,
        patience: float | None = None,
    ) -> Any:
        payload = command.encode(arguments) if payload is None else payload
        self._before_request(command, payload)
        if patience is None:
            wire_time = (len(payload) + _LONGEST_EXCHANGE) * self.line.byte_time
            patience = command.time_limit(arguments) + self.timeout + min(wire_time, 3.0)
        self._sent = self._heard = b""
        self._in_step = True
        began, counted = self.clock.now(), self._received
        try:
            fields = self._exchange(command, payload, patience)
            size = self._received - counted
            too_fast = (
                self.clock.now() - began < 0.98 * (len(self._sent) + size) * self.line.byte_time
            )
            if self._repeats.suspects((command, fields), size, too_fast):
                raise Lost("the reply before came again")
            values = command.reply.unpack(fields)
        except Refused as refusal:
            self._repeats.forget()
            note = "refused" if refusal.code is None else f"status {refusal.code:02X}"
            self._trace(command, arguments, trace.failure_event(command, note, self._heard))
            raise
        except BaseException as cause:
            self._fall_out_of_step()
            why = f"the reply's {cause}" if isinstance(cause, Malformed) else str(cause)
            self._trace(command, arguments, trace.failure_event(command, why))
            if isinstance(cause, Malformed):
                raise Lost(why) from None
            raise
        if self.tracer:
            reply = trace.reply_event(command, arguments, values, self._heard)
            self._trace(command, arguments, reply)
        self._follow(command, arguments)
        return command.result(values)

    def _trace(self, command: Command, arguments: Arguments, outcome: trace.TraceEvent) -> None:
        if self.tracer:
            self.tracer(trace.request_event(command, arguments, self._sent))
            self.tracer(outcome)

    def _send(self, data: bytes) -> None:
        self._sent += data
        self.link.write(data)

    def _receive(self, patience: float) -> Iterator[bytes]:
        """Bytes as they come, for `patience` seconds at most, however much noise there is."""
        deadline = self.clock.now() + patience
        while (remaining := deadline - self.clock.now()) > 0:
            if data := self.link.read(remaining):
                self._received += len(data)
                yield data

    def _set_line(self, line: Line) -> None:
        if line != self.line and self.link.adjustable:
            self.line = line
            self.link.set_line(line)

    def _get_in_step(self) -> None:
        """Also waits a little for a port that went away: an adapter takes a moment to return."""
        deadline = self.clock.now() + _REPLUG_PATIENCE
        rate_changes = ATTEMPTS  # if the reader never confirms one, it must do as it is
        while True:
            try:
                if not self.link.is_open:
                    self.link.open(self.line)
                self._find_reader()
                if self._wanted_rate not in (None, self.line.baud) and rate_changes:
                    rate_changes -= 1
                    self._change_rate()
                return
            except Lost:
                continue
            except PortError:
                if self.clock.now() >= deadline:
                    raise
                self.clock.sleep(0.1)

    def _find_reader(self) -> None:
        last, usual = self.line, self.power_on_line
        tries = [(last, self.timeout), (usual, self.timeout), (last, self.timeout)]
        if self.link.adjustable:
            # A program that crashed most likely left it at the rate that it had asked for.
            first = self._wanted_rate or _FASTEST_BY_DEFAULT
            rates = sorted(set(self.rates) - {usual.baud}, key=lambda baud: (baud != first, -baud))
            others = [(Line(baud), min(self.timeout, _HUNTING_TIMEOUT)) for baud in rates]
            tries = tries[:2] + others[:1] + tries[2:] + others[1:]
        counted = self._received
        for line, timeout in tries:
            self._set_line(line)
            if self._answers(timeout):
                return
        self._set_line(last)
        noise = self._received - counted
        heard = f"only {noise} bytes that make no sense" if noise else "nothing"
        raise NoReply(
            f"no answer from the reader on {self.link.name}: {heard} came back",
            f"{self.silence_hint} Check the power, the wiring and the family; "
            "`cardwire detect` can find the family.".strip(),
        )

    def _answers(self, timeout: float) -> bool:
        probes = self._probes()
        command, arguments = probes[self._probes_sent % len(probes)]
        self._probes_sent += 1
        wire_time = 2 * _TYPICAL_EXCHANGE * self.line.byte_time
        self._clear_input()
        try:
            patience = command.time_limit(arguments) + timeout + wire_time
            self._attempt(command, arguments, patience=patience)
        except Refused:
            pass  # an answer all the same
        except Lost:
            return False
        return True

    def _change_rate(self) -> None:
        try:
            self._attempt(*self._request_rate(self._wanted_rate or self.line.baud))
        except (Refused, Unsupported):
            self._wanted_rate = None

    def _parse_rate(self, text: str | None) -> int | None:
        """The rate to work at, or None to leave the reader at whichever it has."""
        if text == "keep" or (text is None and not (self.link.adjustable and self.rates)):
            return None
        if text is None:
            return max(baud for baud in self.rates if baud <= _FASTEST_BY_DEFAULT)
        baud = parse_int(text, "baud")
        if baud == self.power_on_line.baud and not (self.link.adjustable and self.rates):
            return None
        if not self.link.adjustable:
            raise UsageError(
                f"{self.link.name} cannot follow a change of baud rate", "Leave baud out."
            )
        if baud not in self.rates:
            rates = ", ".join(map(str, sorted(self.rates or [self.power_on_line.baud])))
            raise UsageError(f"this reader cannot run at {baud} baud", f"Use keep, {rates}.")
        return baud
