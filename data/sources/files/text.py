"""Text in any of the encodings and line endings that editors and spreadsheets write."""

import codecs
import re
from collections.abc import Iterable

from data.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def decode(content: bytes, *, controls: bool = False) -> tuple[str, bool]:
    """Returns the text, with plain newlines, and whether its code page had to be guessed.

    Control characters are a sign of a binary file, unless `controls` allows them.
    """
    guessed = False
    if wide := _wide_encoding(content):
        text = content.decode(wide, errors="replace")
    else:
        content = content.removeprefix(codecs.BOM_UTF8)
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text, guessed = content.decode(errors="replace"), True
            # A code page is seldom valid UTF-8 by chance, so a few bad bytes among good ones are damage.
            if 2 * text.count("\ufffd") >= len(text) - len(text.encode("ascii", "ignore")):
                text = content.decode("cp1252", errors="replace")
    # A recorder that crashes leaves zeros at the end, and DOS tools an end-of-file character.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if not controls and _CONTROL.search(text, 0, 2**16):
        raise InputError("it is not a text file. Give it the extension of its real format.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed


def code_page_warnings(names: Iterable[str]) -> list[str]:
    """Warns of a guessed code page. Numbers read alike in all of them, so only these names can be wrong."""
    for name in names:
        if not name.isascii():
            return [f"It is not UTF-8, so its encoding was guessed. If {name} looks wrong, save it as UTF-8."]
    return []


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
