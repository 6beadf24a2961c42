"""A virtual reader behind the two pins of LD-Form, which holds the host to the timing limits."""

from collections import deque
from enum import Enum, auto

from cardwire.link import ldform
from cardwire.link.ldform import BITS_AFTER_START, LONGEST, MICROSECOND, Phase, Pins
from cardwire.virtual.reader import VirtualReader

_TURNAROUND = 100 * MICROSECOND  # from a stop bit to the module's next start bit
_ROUNDING = 1e-9


class _State(Enum):
    IDLE = auto()
    RECEIVING = auto()
    SENDING = auto()
    LOST = auto()  # until both lines have rested for the longest phase


class VirtualPins(Pins):
    """A phase that is too short or too long is listed in `violations`.

    It costs the byte under way and whatever else the module was about to send.
    """

    def __init__(self, virtual: VirtualReader) -> None:
        self.violations: list[str] = []
        self._virtual = virtual
        self._state = _State.IDLE
        self._sck = self._host_sda = self._module_sda = True
        self._outbox: deque[int] = deque()
        self._bits = 0  # of the byte under way, after its start bit
        self._falls = 0  # of SCK in that byte
        self._free_at = self._phase_began = self._sda_changed = self._sck_fell = 0.0

    def claim(self) -> None:
        self.release()

    def release(self) -> None:
        self.set_sck(True)
        self.set_sda(True)

    def sda(self) -> bool:
        self._catch_up()
        return self._host_sda and self._module_sda

    def set_sda(self, high: bool) -> None:
        now = self._catch_up()
        if high == self._host_sda:
            return
        self._host_sda, self._sda_changed = high, now
        if self._state is _State.RECEIVING and self._falls:
            self._check(ldform.HOLD, now - self._sck_fell)
        elif self._state is _State.IDLE and not high and self._sck:
            self._begin(_State.RECEIVING, now)
        elif self._state is _State.LOST:
            self._phase_began = now
        else:
            self._violate("SDA changed out of turn")

    def set_sck(self, high: bool) -> None:
        now = self._catch_up()
        if high == self._sck:
            return
        if self._busy():
            self._check(self._phase(), now - self._phase_began)
        if self._state is _State.RECEIVING and not high:
            self._check(ldform.SETUP, min(now - self._sda_changed, LONGEST))
        self._sck, self._phase_began = high, now
        if self._busy():
            self._on_rise(now) if high else self._on_fall(now)

    def _on_fall(self, now: float) -> None:
        if self._state is _State.RECEIVING and self._falls:
            self._bits |= self._host_sda << self._falls - 1
        self._falls += 1
        self._sck_fell = now

    def _on_rise(self, now: float) -> None:
        if self._falls <= BITS_AFTER_START:
            if self._state is _State.SENDING:
                self._module_sda = bool(self._bits >> self._falls - 1 & 1)
            return
        stop_bit, byte = divmod(self._bits, 0x100)
        if not stop_bit:
            self._violate("no stop bit")
            return
        if self._state is _State.RECEIVING:
            self._virtual.host_write(bytes([byte]))
        self._state, self._free_at = _State.IDLE, now + _TURNAROUND

    def _catch_up(self) -> float:
        """Do what the module has done since the host last touched a pin."""
        now = self._virtual.clock.now()
        if self._state is _State.LOST and self._is_resting() and now - self._phase_began > LONGEST:
            self._state = _State.IDLE
        if self._state is _State.IDLE:
            self._start_sending(now)
        if self._busy() and now - self._phase_began > LONGEST + _ROUNDING:
            self._check(self._phase(), now - self._phase_began)
        return now

    def _start_sending(self, now: float) -> None:
        if not self._outbox and (due := self._virtual.next_event()) <= now:
            self._outbox += self._virtual.host_read()
            self._free_at = max(self._free_at, due)
        if self._outbox and self._free_at <= now and self._is_resting():
            self._begin(_State.SENDING, self._free_at)
            self._bits, self._module_sda = 0x100 | self._outbox.popleft(), False

    def _begin(self, state: _State, when: float) -> None:
        self._state, self._phase_began, self._bits, self._falls = state, when, 0, 0

    def _busy(self) -> bool:
        return self._state in (_State.RECEIVING, _State.SENDING)

    def _is_resting(self) -> bool:
        return self._sck and self._host_sda

    def _phase(self) -> Phase:
        if self._sck:
            return ldform.CLOCK_HIGH if self._falls else ldform.START_LEAD
        return ldform.CLOCK_LOW if self._falls > 1 else ldform.START_LOW

    def _check(self, phase: Phase, seconds: float) -> None:
        if not phase.least - _ROUNDING <= seconds <= LONGEST + _ROUNDING:
            self._violate(f"{phase.name} took {seconds / MICROSECOND:.0f} µs")

    def _violate(self, what: str) -> None:
        self.violations.append(what)
        self._state, self._module_sda = _State.LOST, True
        self._outbox.clear()
