"""A canteen till as it was written for Advic32.DLL. Only the import has changed.

    python examples/advic32_sample.py rc500:sim
    python examples/advic32_sample.py m104:/dev/ttyUSB0

It takes a reader string or a COM number, and needs a factory MIFARE Classic card, whose blocks 4
and 5 it overwrites.
"""

import sys
from ctypes import byref, c_long, create_string_buffer

from cardwire import advic32 as dll  # was: dll = ctypes.windll.Advic32

KEY = bytes.fromhex("FFFFFFFFFFFF")
SECTOR, NAME_BLOCK, PURSE_BLOCK = 1, 4, 5


def check(code: int) -> None:
    if code != dll.MI_OK:
        sys.exit(f"failed: {dll.last_error()}")


def issue_card() -> None:
    """With the high-level functions."""
    snr, cardtype = c_long(), c_long()
    check(dll.RFMifare_GetType(byref(cardtype)))
    check(dll.RFMifare_Getsnr(byref(snr)))
    print(f"card type {cardtype.value}, serial number {snr.value}")

    check(dll.RFMifare_TransKey(SECTOR, KEY))
    name = create_string_buffer(b"Canteen card", 16)
    check(dll.RFMifare_WriteBlock(NAME_BLOCK, snr, name))
    check(dll.RFMifare_Writevalue(PURSE_BLOCK, snr, 100))
    value = c_long(400)
    check(dll.RFMifare_Incrementvalue(PURSE_BLOCK, snr, value))
    print(f"issued {name.value.decode()!r} with {value.value}")


def sell(price: int) -> None:
    """With the basic functions."""
    snr, cardtype, block = c_long(), c_long(), create_string_buffer(16)
    check(dll.RFMifare_LoadKey(dll.KEYA | dll.KSET0, SECTOR, KEY))
    check(dll.RFMifare_Request(dll.ALL, byref(cardtype)))
    check(dll.RFMifare_AntiColl(byref(snr)))
    check(dll.RFMifare_Select(snr))
    check(dll.RFMifare_Authentication(dll.KEYA | dll.KSET0, SECTOR, PURSE_BLOCK))
    check(dll.RFMifare_Decrment(PURSE_BLOCK, price))
    check(dll.RFMifare_Read(PURSE_BLOCK, block))
    check(dll.RFMifare_Halt())
    print(f"sold for {price}; the purse block is {block.raw.hex().upper()}")

    print("a halted card answers:", dll.RFMifare_Request(dll.IDLE, byref(cardtype)) == dll.MI_OK)
    value = c_long()
    check(dll.RFMifare_Readvalue(PURSE_BLOCK, snr, byref(value)))
    print("balance", value.value)


def main(port: str) -> None:
    check(dll.LinkCom(int(port) if port.isdigit() else port))
    try:
        check(dll.RFMifare_Status())
        issue_card()
        sell(35)
        check(dll.ALARM(dll.GREENLED | dll.BELL, 10, 5, 1))
    finally:
        dll.UnLinkCom()


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "rc500:sim")
