"""Virtual readers behind real ports, served from a thread of the test."""

import contextlib
import socket

import cardwire
from cardwire.clock import Clock
from cardwire.virtual.serve import Server, TcpEndpoint


def in_real_time(family, *cards):
    return cardwire.simulate(family, *cards, clock=Clock())


@contextlib.contextmanager
def on_pty(virtual, link=None):
    """Yields the port's name, as `on_tcp` does."""
    from cardwire.virtual.pty import PtyEndpoint

    endpoint = PtyEndpoint(virtual, link)
    with Server(endpoint):
        yield endpoint.port


@contextlib.contextmanager
def on_tcp(virtual):
    endpoint = TcpEndpoint(virtual)
    with Server(endpoint):
        yield endpoint.port


@contextlib.contextmanager
def refusing_address():
    """An address that is ours for the while, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"
