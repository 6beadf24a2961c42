"""Arrivals and departures, from repeated searches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from cardwire.readers.cards.base import Card

POLL_INTERVAL = 0.05
_MISSES_TO_LEAVE = 2  # a card at the edge of the field misses a search now and then


@dataclass(frozen=True, slots=True)
class Tap:
    """A card has come or gone."""

    kind: Literal["arrived", "left"]
    card: Card


class Watcher:
    """Follows one card a channel. Another beside it is reported once the first has left."""

    def __init__(self, scan: Callable[[int], Card | None], channels: Sequence[int]) -> None:
        self.present: dict[int, Card] = {}
        self._scan = scan
        self._misses = dict.fromkeys(channels, 0)

    def poll(self, channel: int) -> Tap | None:
        card = self.present.get(channel)
        if card is None:
            if (card := self._scan(channel)) is None:
                return None
            self.present[channel] = card
            return Tap("arrived", card)
        self._misses[channel] = 0 if card.is_present() else self._misses[channel] + 1
        if self._misses[channel] < _MISSES_TO_LEAVE:
            return None
        self._misses[channel] = 0
        return Tap("left", self.present.pop(channel))
