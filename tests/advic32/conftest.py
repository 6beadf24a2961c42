import pytest

from cardwire import advic32
from cardwire.advic32._ports import Ports
from cardwire.diagnostics import detect


@pytest.fixture(autouse=True)
def _no_real_ports(monkeypatch):
    monkeypatch.setattr(detect, "serial_ports", list)
    monkeypatch.setattr(advic32._dll, "ports", Ports())
    yield
    advic32.UnLinkCom()


@pytest.fixture
def link():
    """Link a virtual reader with these cards, and give it."""

    def link(family, *cards):
        assert advic32.LinkCom(f"{family}:sim?card=none") == advic32.MI_OK
        virtual = advic32.linked_reader().virtual
        for card in cards:
            virtual.place(card)
        return virtual

    return link
