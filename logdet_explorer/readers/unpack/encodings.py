"""From bytes to plain UTF-8, whatever the encoding and the line ends."""

from __future__ import annotations

import codecs
import re

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY_LETTERS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte) for byte in range(128, 256)
}
_LOOKALIKES = {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": ""}
_LOOKALIKES |= {chr(0xFEE0 + code): chr(code) for code in b"0123456789+-.,"}  # their full-width forms
_LOOKALIKE = re.compile(f"[{''.join(_LOOKALIKES)}]")
_THOUSANDS_SPACE = re.compile(r"[\u00a0\u202f\u2009](?<=\d.)(?=\d{3}(?!\d))")
_CODE_FENCE = re.compile(rb"^```.*", re.M)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def as_text(data: bytes) -> bytes | None:
    """`data` as UTF-8 with plain blanks, minus signs and line ends; None if it is not text."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if encoding:
        data = data.decode(encoding, errors="replace").encode()
    data = data.rstrip(b"\x00\x1a")  # padding, and the end-of-file mark of DOS
    head = data[:4096]
    if b"\0\0" in head or len(_CONTROL.findall(head)) > 1 + len(head) // 100:
        return None
    if b"\0" in head and b"\0\0" not in data:  # the ends of C strings
        data = data.replace(b"\0", b" ")
    if not data.isascii():
        data = _plain_characters(data)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return _CODE_FENCE.sub(b"", data) if b"```" in head else data


def _plain_characters(data: bytes) -> bytes:
    try:
        text = data.decode()
    except UnicodeDecodeError:
        # Only names and comments depend on this guess. It gives each byte a letter of its own, so that no
        # two names merge, and leaves alone what is sound UTF-8 in a file that was patched by hand.
        text = data.decode(errors="surrogateescape").translate(_LEGACY_LETTERS)
    if re.search("[,;\t]", text):
        text = _THOUSANDS_SPACE.sub("", text)
    return _LOOKALIKE.sub(lambda match: _LOOKALIKES[match[0]], text).encode()


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:512:2], data[1:512:2]
    for encoding, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high and high.count(0) > 0.6 * len(high) and low.count(0) <= 0.02 * len(low):
            return encoding
    return None
