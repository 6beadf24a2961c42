"""Text in whichever encoding an editor saved it."""

import codecs
import re

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SAMPLE = 65536
LINE_END = re.compile(r"\r\r\n|\r\n?|\n")  # the first is CRLF that was translated once more


def decode(data: bytes) -> tuple[str, str]:
    """The text, with its byte-order mark and line ends, and the codec that gives `data` back.

    Raises `UnicodeDecodeError` only for broken UTF-16 or UTF-32.
    """
    if wide := _wide_codec(data):
        return data.decode(wide), wide
    if data.startswith(codecs.BOM_UTF8):
        # Another editor may have added a comment in its own code page.
        return data.decode("utf-8", "surrogateescape"), "utf-8"
    for codec in ("utf-8", "gb18030", "cp1252"):
        if codec != "gb18030" or _may_be_chinese(data):
            try:
                return data.decode(codec), codec
            except UnicodeDecodeError:
                continue
    return data.decode("latin-1"), "latin-1"


def encode(text: str, codec: str) -> bytes:
    """The inverse of `decode`."""
    return text.encode(codec, "surrogateescape")


def is_text(data: bytes) -> bool:
    """Whether this is text rather than a card's memory or binary keys."""
    try:
        text = decode(data)[0][:_SAMPLE]
    except UnicodeDecodeError:
        return False
    controls = len(re.findall(r"[\x01-\x08\x0e-\x19\x1b-\x1f]", text))
    if "\0" in text or controls > len(text) // 100:
        return False
    return text.isascii() or re.search(r"[ -~]{8}", text) is not None


def _wide_codec(data: bytes) -> str | None:
    for mark, codec in _MARKS.items():
        if data.startswith(mark):
            return codec
    # Without a mark, UTF-16 shows by the zero beside each ASCII character.
    even, odd = data[0:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if max(even, odd) > max(min(len(data), _SAMPLE) // 6, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _may_be_chinese(data: bytes) -> bool:
    """Chinese has its high bytes in runs. An accented letter stands alone, yet is valid GBK."""
    runs = re.findall(rb"[\x80-\xff]+", data[:_SAMPLE])
    return 2 * sum(len(run) == 1 for run in runs) <= sum(map(len, runs))
