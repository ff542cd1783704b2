"""Decodes text whose encoding is not stated."""

import codecs
import re

# In Windows-1251: a word of Cyrillic letters, or a Cyrillic O that begins an electrode's name.
_CYRILLIC = re.compile(rb"[\xc0-\xff]{3}|(?<![A-Za-z\xc0-\xff])(?:[\xce\xee][12zZ]|\xec\xc2)")


def decode(data: bytes) -> str:
    return data.decode(guess_encoding(data), errors="replace")


def guess_encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = data[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if (
            0.7 * len(high_bytes)
            < high_bytes.count(0)
            < 2 * len(high_bytes)
            <= 3 * (len(start) - start.count(0))
        ):
            return encoding
    if data.isascii():
        return "utf-8"
    # A stray byte does not make a code page of it.
    whole = data.decode("utf-8", errors="ignore")
    stray, beyond_ascii = (
        len(data) - len(whole.encode()),
        len(whole) - len(whole.encode("ascii", "ignore")),
    )
    if 3 * stray <= beyond_ascii:
        return "utf-8-sig"
    return "cp1251" if _CYRILLIC.search(data) else "cp1252"
