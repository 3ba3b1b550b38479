"""The tags that programs put before and after a file of any format, and that are not part of it.

Decoders take a tag's bytes for damaged frames, or its size for a sign that the header is wrong.
"""

import re
from typing import BinaryIO

TAGS = (b"ID3", b"TAG", b"APET", b"LYRI")
_ID3 = rb"[\2-\4]\0(.)([\0-\x7f]{4})"
_APE = rb"APETAGEX....(....).......(.)\0{8}"


def after_tags(file: BinaryIO, position: int) -> int:
    """The first byte from `position` on that is not in a tag, or in the zeros that pad one."""
    while True:
        file.seek(position)
        head = file.read(4096)
        if id3 := re.match(b"ID3" + _ID3, head, re.S):
            position += _id3_size(id3)
        elif ape := re.match(_APE, head, re.S):
            position += 32 + int.from_bytes(ape[1], "little")
        elif short := re.match(rb"TAG.{125}|\0+", head, re.S):
            position += short.end()
        else:
            return position


def before_tags(file: BinaryIO, end: int) -> int:
    """Where the tags that run up to `end` begin. Each of these states its size at its own end."""
    while True:
        tail = file.read(end - file.seek(max(end - 355, 0)))
        if ape := re.fullmatch(_APE, tail[-32:], re.S):
            size = int.from_bytes(ape[1], "little") + (32 if ape[2][0] & 128 else 0)
        elif id3 := re.fullmatch(b"3DI" + _ID3, tail[-10:], re.S):
            size = _id3_size(id3)
        elif lyrics := re.fullmatch(rb"(\d{6})LYRICS200", tail[-15:]):
            size = int(lyrics[1]) + 15
        elif oldest := re.search(rb"(TAG\+.{223})?TAG.{125}\Z", tail, re.S):
            size = len(oldest[0])
        else:
            return end
        if not 0 < size <= end:
            return end
        end -= size


def _id3_size(header: re.Match[bytes]) -> int:
    body = sum(byte << 7 * place for place, byte in enumerate(reversed(header[2])))
    return body + (20 if header[1][0] & 16 else 10)
