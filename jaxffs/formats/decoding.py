"""Text from the bytes of a file, whatever it was saved as."""

import codecs
import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from jaxffs.shop.errors import InputError, quoted

SAMPLE_BYTES = 100_000  # that show an East Asian code page
HEAD_BYTES = 400  # that show UTF-16 without its mark
FIRST_RARE_LEAD = 0xD8  # the first byte of a character that is seldom used

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Any character but ASCII and East Asian punctuation.
_WIDE_LETTER = re.compile(r"[^\x00-\x7f\u3000-\u303f\uff01-\uff5e]")
_NOT_WESTERN = re.compile(
    "\ufffd"
    "|[\xc0-\xff]{3}"  # three accented letters in a row
    "|Ã[\xa0-\xbf]"  # damaged UTF-8
    "|[ƒ‚][^ ]"  # Japanese
    "|[a-zA-Z][³¹¿£][a-zA-Z]"  # Polish
)


class _CodePage(NamedTuple):
    name: str
    core: str  # the smaller one that has its everyday characters
    everyday: str  # a pattern for those
    least_share: float  # of the letters, that must be everyday ones

    def fits(self, lines: bytes) -> bool:
        try:
            letters = _WIDE_LETTER.findall(lines.decode(self.name))
            codes = [letter.encode(self.core) for letter in letters]
        except UnicodeError:
            return False
        usual = 0
        for letter, code in zip(letters, codes):
            is_common = len(code) == 2 and code[0] < FIRST_RARE_LEAD
            usual += is_common and bool(re.match(self.everyday, letter))
        return len(letters) > 1 and usual >= len(letters) * self.least_share


# Korean goes first, since its bytes would pass for Chinese too.
_EAST_ASIAN = (
    _CodePage("cp949", "euc_kr", "[가-힣]", 1),
    _CodePage("gbk", "gb2312", "[一-鿿]", 0.8),
    _CodePage("cp932", "cp932", "[ぁ-ヿ]", 0.3),
)


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zeros of UTF-16."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:HEAD_BYTES]
    if head.count(0) <= len(head) / 4:
        return None
    has_low_byte_first = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if has_low_byte_first else "utf-16-be"


def _is_not(what: str) -> InputError:
    return InputError(
        f"It is not {what} text, or is cut short. Save it as UTF-8, or name its code "
        "page, such as --encoding cp1251."
    )


def _decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(
            f"There is no encoding {quoted(encoding)}. Give one such as cp1252 or "
            "utf-8."
        ) from None
    except ValueError:
        raise _is_not(encoding) from None


def _guessed(data: bytes, notes: list[str]) -> str:
    """UTF-8 if it can be, then an East Asian code page, then the Western one."""
    with suppress(UnicodeError):
        return data.decode("utf-8")
    whole_lines, _, _ = (data + b"\n")[:SAMPLE_BYTES].rpartition(b"\n")
    for page in _EAST_ASIAN:
        if page.fits(whole_lines):
            notes.append(
                f"read as {page.name}; give --encoding if the names look wrong"
            )
            return _decoded(data, page.name)
    text = data.decode("cp1252", "replace")
    if _NOT_WESTERN.search(text):
        raise _is_not("UTF-8 or Western European")
    notes.append("read as Windows-1252; give --encoding if the names look wrong")
    return text


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text with plain line ends."""
    encoding = _marked(data) or encoding
    text = _decoded(data, encoding) if encoding else _guessed(data, notes)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    if "\0" in text:
        raise InputError(
            "It is not a text file or a workbook. Save it as CSV, xlsx or JSON."
        )
    return unicodedata.normalize("NFC", text)
