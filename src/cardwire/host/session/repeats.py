"""Telling a reply that comes a second time from the next one."""

_ENOUGH_TO_GO_BY = 4
_WEIGHT_OF_A_FAST_ONE = 10
_PADDING = b"\0"  # of USB reports


class RepeatGuard:
    """No reply carries a sequence number, and two blank blocks read alike. But a true reply cannot
    be complete before request and reply have both crossed the wire, and nothing follows it.

    Time counts only on a link that nearly always keeps to its baud rate: a pty or USB does not.
    One fast exchange proves nothing, since any copy or late reply makes the next look fast.
    `received` is always all that came while a reply was awaited.
    """

    def __init__(self) -> None:
        self._last: object = None
        self._last_received = b""
        self._pace = 0
        self._outran_the_rate = False

    def forget(self) -> None:
        self._last = None

    def suspects(self, reply: object, received: bytes, too_fast: bool) -> bool:
        paced = self._pace >= _ENOUGH_TO_GO_BY and not self._outran_the_rate
        doubled = len(received) >= 2 * len(self._last_received) > 0
        self._pace += -_WEIGHT_OF_A_FAST_ONE if too_fast else 1
        if reply == self._last and ((too_fast and paced) or doubled):
            return True
        self._last, self._last_received = reply, received
        return False

    def acquits(self, received: bytes, too_fast: bool) -> bool:
        """Whether a suspect is still the reader's last word, now that its time to answer is up."""
        now, before = received.strip(_PADDING), self._last_received.strip(_PADDING)
        self._outran_the_rate |= too_fast and now == before
        return now.endswith(before) or before.endswith(now)
