"""`method=mp3`: MP3 at a list of bit rates."""

from .opus import AudioCodec

METHOD = AudioCodec
