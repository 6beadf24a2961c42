"""A program written with pyscard, which takes an order a line and answers each with a line."""

import sys

from smartcard import scard
from smartcard.System import readers


def await_state(slot, flag):
    _, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
    name, state = str(readers()[slot]), scard.SCARD_STATE_UNAWARE
    while not state & flag:
        result, [(_, state, _)] = scard.SCardGetStatusChange(context, 30_000, [(name, state)])
        if result != scard.SCARD_S_SUCCESS:
            sys.exit(scard.SCardGetErrorMessage(result))
    scard.SCardReleaseContext(context)


for line in sys.stdin:
    order, _, rest = line.strip().partition(" ")
    answer = "done"
    if order == "connect":
        await_state(int(rest), scard.SCARD_STATE_PRESENT)
        connection = readers()[int(rest)].createConnection()
        connection.connect()
        answer = bytes(connection.getATR()).hex()
    elif order == "disconnect":
        connection.disconnect()
    elif order == "absent":
        await_state(int(rest), scard.SCARD_STATE_EMPTY)
    else:
        data, *status = connection.transmit(list(bytes.fromhex(line)))
        answer = bytes(data + status).hex()
    print(answer.upper(), flush=True)
