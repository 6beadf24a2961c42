"""The readers, the journal and the events of one gateway, apart from HTTP."""

import asyncio
import contextlib
from types import TracebackType
from typing import Self
from weakref import WeakValueDictionary

from cardwire.gateway.config import Config, checked_name
from cardwire.gateway.events import Hub
from cardwire.gateway.lines import Lines
from cardwire.gateway.post import Post
from cardwire.tasks.wallet.journal import Journal
from cardwire.virtual.card import VirtualCard


class Gateway:
    """Mistakes in the configuration raise at once. A reader that is missing is merely offline."""

    def __init__(self, config: Config) -> None:
        self.name = checked_name(config.name)
        self.hub = Hub()
        self.mqtt = None
        self.virtual_cards: dict[bytes, VirtualCard] = {}  # also those that lie on no reader now
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        lines = Lines()
        with contextlib.ExitStack() as undo:
            self.journal = undo.enter_context(Journal(config.journal))
            self.posts = {
                name: Post(
                    checked_name(name),
                    own.reader,
                    own.keys or config.keys,
                    self.hub,
                    self.journal,
                    lines,
                )
                for name, own in config.readers.items()
            }
            if config.mqtt:
                from cardwire.gateway.mqtt import Publisher

                self.mqtt = Publisher(config.mqtt, self.name, self.journal)
                self.hub.listeners.append(self.mqtt.on_event)
            undo.pop_all()

    def turn_of(self, change_id: str) -> asyncio.Lock:
        """Requests with one id take turns: the journal knows nothing of one that is in a queue."""
        return self._turns.setdefault(change_id, asyncio.Lock())

    @property
    def busy(self) -> bool:
        return any(post.busy for post in self.posts.values())

    def stop(self) -> None:
        for post in self.posts.values():
            post.stop()

    def __enter__(self) -> Self:
        if self.mqtt:
            self.mqtt.start()
        for post in self.posts.values():
            post.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        self.stop()
        for post in self.posts.values():
            post.join()
        for post in self.posts.values():  # only now: several may share a port
            post.close()
        if self.mqtt:
            self.mqtt.stop()
        self.journal.close()
