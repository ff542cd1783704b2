"""Decodes text whose encoding is not stated."""

import codecs
import re

# In Windows-1251: a word of Cyrillic letters, or a Cyrillic O that begins an electrode's name.
_CYRILLIC = re.compile(rb"[\xc0-\xff]{3}|(?<![A-Za-z\xc0-\xff])(?:[\xce\xee][12zZ]|\xec\xc2)")


def decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    start = data[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if (
            0.7 * len(high_bytes)
            < high_bytes.count(0)
            < 2 * len(high_bytes)
            <= 3 * (len(start) - start.count(0))
        ):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1251" if _CYRILLIC.search(data) else "cp1252", errors="replace")
