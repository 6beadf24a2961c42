"""Small dumps of our own, laid out as the other tools do it."""

import json

from cardwire.card.image import blank_image
from cardwire.card.types import CardType, Memory

UID7 = bytes.fromhex("04A1B2C3D4E5F6")
MINI_ROWS = ["420BC20883090400626364656667686A"] + [
    f"A0B0C0D0E0{n // 4:02X}FF078069A1B1C1D1E1{n // 4:02X}" if n % 4 == 3 else f"C{n % 10}" * 16
    for n in range(1, 20)
]
PAGE_ROWS = ["04A1B29F", "C3D4E5F6", "04480000", "E1101200"] + [
    f"{n:02X}ABCDEF" for n in range(4, 45)
]
VERSION = "0004040201000F03"
SIGNATURE = bytes(range(1, 33)).hex().upper()
HEADER_56 = VERSION + "1112" + "13" + "2C" + SIGNATURE + "010200BD" + "000000BE" + "030000BF"
HEADER_48 = VERSION + "1112" + "BDBEBF" + "8081" + "13" + SIGNATURE
PAGES_BIN = bytes.fromhex("".join(PAGE_ROWS))
MINI_BIN = bytes.fromhex("".join(MINI_ROWS))


def spaced(row):
    return " ".join(row[start : start + 2] for start in range(0, len(row), 2))


EML = "\n".join(MINI_ROWS)
PAGES_EML = bytes.fromhex(HEADER_56 + "".join(PAGE_ROWS)).hex("\n", 4).upper()
MCT = "".join(f"+Sector: {n // 4}\n" * (n % 4 == 0) + f"{row}\n" for n, row in enumerate(MINI_ROWS))
JSON = json.dumps(
    {
        "Created": "proxmark3",
        "FileType": "mfc v2",
        "Card": {"UID": "420BC208", "ATQA": "0400", "SAK": "09"},
        "blocks": {str(n): row for n, row in enumerate(MINI_ROWS)},
    },
    indent=2,
)
NFC = (
    "Filetype: Flipper NFC device\nVersion: 3\nDevice type: Mifare Classic\nUID: 42 0B C2 08\n"
    "ATQA: 00 04\nSAK: 09\nMifare Classic type: MINI\nData format version: 2\n"
) + "".join(f"Block {n}: {spaced(row)}\n" for n, row in enumerate(MINI_ROWS))
PAGES_NFC = (
    "Filetype: Flipper NFC device\nVersion: 2\nDevice type: NTAG213\nUID: 04 A1 B2 C3 D4 E5 F6\n"
    f"ATQA: 44 00\nSAK: 00\nSignature: {spaced(SIGNATURE)}\nMifare version: {spaced(VERSION)}\n"
    "Counter 0: 513\nTearing 0: BD\nPages total: 45\nPages read: 45\n"
) + "".join(f"Page {n}: {spaced(row)}\n" for n, row in enumerate(PAGE_ROWS))
MINI_TEXTS = {"eml": EML, "mct": MCT, "json": JSON, "nfc": NFC}

KEY_TABLE = (
    "|---|----------------|---|----------------|---|\n"
    "|sec|key A           |res|key B           |res|\n"
    "|000|  a0b0c0d0e000  | 1 |  a1b1c1d1e100  | 1 |\n"
    "|001|  ffffffffffff  | 0 |  a1b1c1d1e101  | 1 |\n"
)


def rows_of(image):
    return [image.hex(block) for block in range(len(image))]


def blank(card_type=CardType.CLASSIC_1K):
    return blank_image(card_type, UID7 if card_type.memory is Memory.PAGES else UID7[3:])
