"""Literal exchanges, checked against a driver and against a firmware."""

from typing import NamedTuple

from tests.support import ask, scripted


class Exchange(NamedTuple):
    name: str
    arguments: tuple
    request: str
    reply: str
    result: object = None

    def check_driver(self, family):
        with scripted(family, (self.request, self.reply)) as reader:
            assert getattr(reader.commands, self.name)(*self.arguments) == self.result

    def check_firmware(self, virtual):
        assert ask(virtual, self.request) == self.reply, self.name


def replaying(*pairs):
    """An APDU handler that expects these commands and gives these responses, in order."""
    script = [(bytes.fromhex(command), bytes.fromhex(response)) for command, response in pairs]

    def handle(apdu):
        expected, response = script.pop(0)
        assert apdu == expected
        return response

    return handle
