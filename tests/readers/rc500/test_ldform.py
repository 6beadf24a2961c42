import errno
import sys

import pytest

import cardwire
from cardwire.card.classic.value import ValueBlock
from cardwire.clock import VirtualClock
from cardwire.link import ldform_gpiod
from cardwire.link.base import Line
from cardwire.link.ldform import LdFormLink, SpoiledByte
from cardwire.virtual.ldform import VirtualPins
from tests.readers.rc500.helpers import on_pins, requests_of
from tests.support import classic

US = 1e-6
HELLO_BITS, READY_BITS = [1, 1, 0, 0, 0, 1, 0, 0, 1], [1, 0, 1, 0, 0, 0, 1, 0, 1]  # and a stop bit


def bang(pins, clock, bits=None, t0=16, t1=55, t2=40, t3=15, t4=27):
    """One byte by hand, apart from the link. Without `bits` it listens."""
    heard = []
    if bits:
        pins.set_sda(False)
    for high, low, bit in [(t0, t1, None), *((t2, t3, bit) for bit in bits or [None] * 9)]:
        setup = min(t4, high)
        clock.sleep((high - setup) * US)
        if bit is not None:
            pins.set_sda(bool(bit))
        clock.sleep(setup * US)
        pins.set_sck(False)
        heard.append(int(pins.sda()))
        clock.sleep(low * US)
        pins.set_sck(True)
    return heard


@pytest.fixture
def virtual():
    return cardwire.simulate("rc500")


@pytest.mark.parametrize(
    "times",
    [
        {},
        {"t0": 10, "t1": 40, "t2": 25, "t3": 10, "t4": 10},
        {"t0": 800, "t1": 800, "t2": 800, "t3": 800, "t4": 800},
    ],
    ids=["typical", "least", "most"],
)
def test_the_model_answers_23_with_45_bit_by_bit(virtual, times):
    pins, clock = VirtualPins(virtual), virtual.clock
    bang(pins, clock, HELLO_BITS, **times)
    clock.sleep(100 * US)
    assert bang(pins, clock, **times) == [0, *READY_BITS]
    assert pins.violations == []


@pytest.mark.parametrize(
    ("times", "violation"),
    [
        ({"t0": 9}, "t0 took 9 µs"),
        ({"t0": 801}, "t0 took 801 µs"),
        ({"t1": 39}, "t1 took 39 µs"),
        ({"t1": 801}, "t1 took 801 µs"),
        ({"t2": 24}, "t2 took 24 µs"),
        ({"t2": 801, "t4": 790}, "t2 took 801 µs"),
        ({"t3": 9}, "t3 took 9 µs"),
        ({"t3": 801}, "t3 took 801 µs"),
        ({"t4": 9}, "t4 took 9 µs"),
        ({"t2": 500, "t3": 500}, "t5 took 973 µs"),
    ],
)
def test_the_model_enforces_each_limit(virtual, times, violation):
    pins = VirtualPins(virtual)
    bang(pins, virtual.clock, HELLO_BITS, **times)
    assert (pins.violations[0], virtual.transmissions) == (violation, 0)
    virtual.clock.sleep(801 * US)
    bang(pins, virtual.clock, HELLO_BITS)
    assert virtual.transmissions == 1


def test_the_model_enforces_the_least_hold_time(virtual):
    pins = VirtualPins(virtual)
    for change, level, wait in ((pins.set_sda, False, 16), (pins.set_sck, False, 9)):
        change(level)
        virtual.clock.sleep(wait * US)
    pins.set_sda(True)
    assert pins.violations == ["t5 took 9 µs"]


def test_the_model_gives_up_on_a_host_that_does_not_listen(virtual):
    pins = VirtualPins(virtual)
    bang(pins, virtual.clock, HELLO_BITS)
    virtual.clock.sleep(1000 * US)
    assert (pins.sda(), pins.violations) == (True, ["t0 took 900 µs"])


class Stalling(VirtualPins):
    """Holds the host up just before one of its calls."""

    countdown, seconds = -1, 850 * US

    def _catch_up(self):
        self.countdown -= 1
        if self.countdown == 0:
            self._virtual.clock.sleep(self.seconds)
        return super()._catch_up()


def test_the_link_notices_every_stall_that_the_model_does():
    noticed = 0
    for call in range(1, 90):
        virtual = cardwire.simulate("rc500")
        pins = Stalling(virtual)
        link = LdFormLink("ldform", pins, virtual.clock)
        link.open(Line(9600))
        pins.countdown = call
        try:
            link.write(b"\x23")
            reply = link.read(0.01)
        except SpoiledByte:
            noticed += 1
            link.write(b"\x23")
            assert link.read(0.01) == b"\x45"
        else:
            # A start bit that came and went unseen leaves silence, which fails the exchange too.
            assert (reply, bool(pins.violations)) in [(b"\x45", False), (b"", True)]
    assert noticed > 60


@pytest.mark.sampled(1)
@pytest.mark.parametrize("seconds", [850 * US, 0.02])
def test_a_debit_runs_once_wherever_the_host_stalls(seconds):
    for call in range(1, 2700, 59):
        image = classic()
        image.set(4, ValueBlock(100, 4).encode())
        virtual = cardwire.simulate("rc500", image)
        pins = Stalling(virtual)
        card = on_pins(pins, virtual).scan()
        ran, pins.countdown, pins.seconds = requests_of(virtual), call + 2600, seconds
        assert card.decrement(4, 10) == 90
        assert pins.countdown < 0
        assert (image.get(4), ran.count("decrement")) == (ValueBlock(90, 4).encode(), 1)


def test_a_host_that_is_always_too_slow_is_told_so(virtual):
    class Slow(VirtualPins):
        def set_sck(self, high):
            virtual.clock.sleep(900 * US)
            super().set_sck(high)

    with pytest.raises(cardwire.Unreachable, match="held up for"):
        on_pins(Slow(virtual), virtual)


def test_a_line_that_is_stuck_low_is_named(virtual):
    class Shorted(VirtualPins):
        def sda(self):
            return False

    with pytest.raises(cardwire.PortError, match="Check the wiring"):
        on_pins(Shorted(virtual), virtual)


@pytest.fixture
def chip(monkeypatch):
    """gpiod's own Python code, with the kernel replaced by the pin model."""
    gpiod = pytest.importorskip("gpiod")
    from gpiod.line import Direction, Drive, Value

    virtual = cardwire.simulate("rc500", classic(seed=1))
    pins, gpiods_own = VirtualPins(virtual), gpiod.Chip.request_lines

    class Kernel:
        requests, held, failure = 0, False, None
        chip_name, offsets = "gpiochip2", (17, 27)

        def set_values(self, values):
            if self.failure:
                raise self.failure
            for offset, value in values.items():
                {17: pins.set_sck, 27: pins.set_sda}[offset](value is Value.ACTIVE)

        def get_values(self, offsets, values):
            assert offsets == [27]
            values[0] = Value.ACTIVE if pins.sda() else Value.INACTIVE

        def release(self):
            self.held = False

        # The chip's part.

        def open(self, path):
            assert path == "/dev/gpiochip2"
            return self

        def close(self):
            pass

        def get_info(self):
            return gpiod.ChipInfo(self.chip_name, "", 32)

        def get_line_name(self, offset):
            return None

        def line_offset_from_id(self, name):
            if name not in ("GPIO17", "GPIO27"):
                raise OSError(errno.ENOENT, "No such file or directory")
            return int(name[4:])

        def request_lines(self, *_):
            if self.held:
                raise OSError(errno.EBUSY, "Device or resource busy")
            self.held, self.requests = True, self.requests + 1
            return self

    def request_lines(chip, config, **more):
        assert list(config) == [17, 27], "gpiod up to 2.2.0 forgets the names of lines"
        sck, sda = config.values()
        assert (sck.direction, sck.output_value) == (Direction.OUTPUT, Value.ACTIVE)
        assert (sda.drive, sda.output_value) == (Drive.OPEN_DRAIN, Value.ACTIVE)
        return gpiods_own(chip, config, **more)

    kernel = Kernel()
    kernel.pins = pins
    monkeypatch.setattr("gpiod._ext.Chip", kernel.open)
    monkeypatch.setattr(gpiod.Chip, "request_lines", request_lines)
    monkeypatch.setattr(ldform_gpiod, "SpinningClock", lambda: virtual.clock)
    return kernel


@pytest.mark.parametrize(
    "options",
    [
        "chip=/dev/gpiochip2&sck=17&sda=27",
        "chip=2&sck=GPIO17&sda=27",
        "chip=gpiochip2&sck=GPIO17&sda=GPIO27",
    ],
)
def test_a_card_is_read_through_gpiod(chip, options):
    with cardwire.open(f"rc500:ldform?{options}") as reader:
        assert reader.scan().read(4) == classic(seed=1).get(4)
        with pytest.raises(cardwire.PortError, match=r"busy.*gpioinfo"):
            cardwire.open(reader.name)
    assert (chip.held, chip.pins.violations) == (False, [])


def test_a_wrong_name_of_a_line_is_named(chip):
    with pytest.raises(cardwire.PortError, match=r"no line is named GPIO99.*gpioinfo"):
        cardwire.open("rc500:ldform?chip=2&sck=GPIO99&sda=27")
    with pytest.raises(cardwire.PortError, match="the same line"):
        cardwire.open("rc500:ldform?chip=2&sck=GPIO17&sda=17")


def test_a_chip_that_fails_is_a_typed_error_and_is_opened_again(chip):
    with cardwire.open("rc500:ldform?chip=2&sck=17&sda=27") as reader:
        chip.failure = OSError(errno.ENODEV, "No such device")
        with pytest.raises(cardwire.PortError, match="No such device"):
            reader.scan()
        chip.failure = None
        assert reader.scan()
    assert chip.requests > 1


def test_the_real_gpiod_names_a_missing_or_false_chip(tmp_path):
    pytest.importorskip("gpiod")
    (tmp_path / "plain").touch()
    for name in ("missing", "plain"):
        with pytest.raises(cardwire.PortError, match=f"cannot open lines 1 and 2 of .*{name}"):
            cardwire.open(f"rc500:ldform?chip={tmp_path / name}&sck=1&sda=2")


def test_without_gpiod_the_extra_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "gpiod", None)
    with pytest.raises(cardwire.PortError, match=r"cardwire\[gpio\]"):
        cardwire.open(f"rc500:ldform?chip={tmp_path}/chip&sck=1&sda=2")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("sda=2", "needs the option sck"),
        ("sck=2&sda=2", "cannot both be line 2"),
        ("sck=-1&sda=2", "from 0 to"),
        ("sck=1&sda=2&baud=115200", "cannot follow a change of baud"),
    ],
)
def test_bad_options_are_named(tmp_path, options, complaint):
    with pytest.raises(cardwire.UsageError, match=complaint):
        cardwire.open(f"rc500:ldform?chip={tmp_path}/chip&{options}")


def test_short_waits_spin_and_long_ones_sleep(monkeypatch):
    time, slept = VirtualClock(), []
    monkeypatch.setattr("time.perf_counter", lambda: (time.sleep(US), time.now())[1])
    monkeypatch.setattr("time.sleep", slept.append)
    ldform_gpiod.SpinningClock().sleep(40 * US)
    ldform_gpiod.SpinningClock().sleep(0.06)
    assert (40 * US <= time.now() < 45 * US, slept) == (True, [0.06])
