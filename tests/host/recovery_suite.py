"""How a driver gets over faults. Each family and frame subclasses this."""

import contextlib

import pytest

import cardwire
from cardwire.card.classic.value import ValueBlock
from cardwire.virtual.faults import Fault, FaultKind
from tests.host.card_suite import DATA, ReaderUnderTest, needs
from tests.support import classic

CARD_STAYS = [kind for kind in FaultKind if not kind.startswith(("pull", "swap", "tear"))]


class RecoverySuite(ReaderUnderTest):
    def steps_of(self, job, image, fault=None):
        """Run a job on a fresh reader under one fault, and count the host's transmissions."""
        virtual = cardwire.simulate(self.family, image)
        with self.connect(virtual, None) as reader:
            start, began = virtual.transmissions, virtual.clock.now()
            if fault:
                echo = fault.kind is FaultKind.ECHO
                needs(reader.session.link.may_echo or not echo, "is on a link that cannot echo")
                virtual.faults.add(fault)
            job(reader)
            assert virtual.clock.now() - began < 30
            return virtual.transmissions - start

    def at_every_step(self, kind, job, make_image):
        for step in range(1, self.steps_of(job, make_image()) + 1):
            for skip in (0, 1):
                image, fault = make_image(), Fault(kind, step, skip=skip)
                try:
                    self.steps_of(job, image, fault)
                except Exception as error:
                    raise AssertionError(f"under {fault}: {error!r}") from error
                yield fault, image

    @pytest.mark.sampled(2)
    @pytest.mark.parametrize("kind", CARD_STAYS)
    def test_reads_and_writes_get_over_any_one_fault(self, kind):
        expected = classic(seed=1)

        def job(reader):
            card = reader.wait(2)
            assert card.read(4, 2) == expected.get(4) + expected.get(5)
            card.write(12, DATA)
            assert card.read(6) == expected.get(6)
            assert card.read(12) == DATA

        expected.set(12, DATA)
        for fault, image in self.at_every_step(kind, job, lambda: classic(seed=1)):
            assert image.to_bytes() == expected.to_bytes(), fault

    @pytest.mark.sampled(2)
    @pytest.mark.parametrize("kind", CARD_STAYS)
    def test_two_equal_debits_happen_exactly_twice(self, kind, reader):
        needs(reader.abilities.purse, "has no purse commands")

        def purse():
            image = classic()
            image.set(12, ValueBlock(100, 12).encode())
            return image

        def job(reader):
            card = reader.wait(2)
            assert [card.decrement(12, 10), card.decrement(12, 10)] == [90, 80]

        for fault, image in self.at_every_step(kind, job, purse):
            assert image.get(12) == ValueBlock(80, 12).encode(), fault

    def test_a_late_reply_is_not_taken_for_the_next(self, virtual, reader):
        image = virtual.place(classic(seed=2)).image
        card = reader.scan()
        for delay in (0.3, 0.6, 1.0, 1.5, 2.5, 4.0, 6.0, 9.0):
            card.read(4)
            virtual.faults.add(Fault(FaultKind.DELAY_REPLY, seconds=delay))
            for block in (5, 6, 4, 5, 6):
                with contextlib.suppress(cardwire.Unreachable):
                    assert card.read(block) == image.get(block)
            virtual.clock.sleep(delay)

    @pytest.mark.parametrize("line", ["baud=keep", ""])
    def test_a_repeated_reply_on_a_paced_line_is_not_taken_for_the_next(self, line):
        image = classic(seed=3)
        for step in range(1, 12):
            virtual = cardwire.simulate(f"{self.family}?timing=real", image)
            self.options = f"{type(self).options}&{line}"
            with self.connect(virtual, None) as reader:
                card = reader.scan()
                card.read(4)
                virtual.faults.add(Fault(FaultKind.REPEAT_REPLY, step))
                for block in (5, 6, 4, 5, 6, 4):
                    assert card.read(block) == image.get(block)

    def test_a_port_that_stays_away_is_a_typed_error_and_reopens_later(self, virtual, reader):
        virtual.place("classic1k")
        card = reader.scan()
        virtual.unplug(60)
        with pytest.raises(cardwire.PortError):
            card.read(4)
        virtual.clock.sleep(60)
        virtual.restart()
        assert card.read(4) == bytes(16)

    def test_a_reader_that_has_fallen_silent_ends_the_call(self, virtual, reader):
        virtual.place("classic1k")
        card = reader.scan()
        virtual.faults.random(seed=1, rate=1, kinds=[FaultKind.LOSE_REQUEST])
        began = virtual.clock.now()
        with pytest.raises(cardwire.NoReply):
            card.read(4)
        assert virtual.clock.now() - began < 10
        virtual.faults.clear()
        assert card.read(4) == bytes(16)
