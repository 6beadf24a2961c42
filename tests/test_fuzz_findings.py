"""What fuzzing has found."""

import pytest

import cardwire
from tests.readers.rfid8.packets import acked, packet
from tests.support import ask


def test_an_rfid8_fails_to_read_a_card_that_takes_its_key_but_has_no_whole_blocks():
    virtual = cardwire.simulate("rfid8", "light")
    assert ask(virtual, packet("2F 01 27")) == acked("2F 01 27" + " 00" * 17 + " 07", 46)
    assert ask(virtual, packet("2F 01 06 04")) == acked("2F 01 06 04" + " 00" * 16 + " 01")


@pytest.mark.parametrize("options", ["enquiries=yes", "frame=basic"])
def test_a_sam9260_that_only_ever_says_busy_is_given_up_on(options):
    virtual = cardwire.simulate("sam9260")
    with cardwire.open(f"sam9260:sim?{options}", virtual=virtual) as reader:

        def busy(timeout):
            virtual.clock.sleep(min(timeout, 0.25) + 1e-6)
            return bytes.fromhex("10 14")

        reader.session.link.read, began = busy, virtual.clock.now()
        with pytest.raises(cardwire.NoReply, match="stays busy"):
            reader.info()
        assert virtual.clock.now() - began < 100
