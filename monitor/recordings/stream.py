"""A file's bytes, unpacked, as pieces of whole lines in UTF-8."""

import bz2
import codecs
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from io import BufferedIOBase, BufferedReader
from pathlib import Path

import numpy as np

from monitor.base.errors import InputError
from monitor.base.text_files import WESTERN, guess_encoding, marked_encoding, with_plain_line_ends

PIECE_BYTES = 1 << 22
LONGEST_LINE_BYTES = 1 << 26
_UNPACKERS: dict[bytes, Callable[[BufferedReader], BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    **{b"BZh%d" % level: bz2.BZ2File for level in range(1, 10)},
    b"\xfd7zXZ": lzma.LZMAFile,
}


class LineStream:
    """Can be read more than once. `fraction` tells how far the latest reading has come."""

    def __init__(self, path: Path, encoding: str | None = None, expected: Sequence[str] = ()) -> None:
        self.path = path
        self.fraction = 0.0
        with self._opened() as (data, _):
            self.start = data.read(1 << 16)
        self._encoding, self._expected = marked_encoding(self.start) or encoding, expected

    def whole(self) -> bytes:
        with self._opened() as (data, _):
            return data.read()

    def pieces(self) -> Iterator[bytes]:
        """Every piece ends with a line feed, and no other line end is left in it."""
        rest = b""
        for block in self._blocks():
            end = block.rfind(b"\n") + 1 or block.rstrip(b"\r").rfind(b"\r") + 1
            if end:
                yield with_plain_line_ends(b"".join((rest, memoryview(block)[:end])))
            rest = block[end:] if end else rest + block
            if len(rest) > LONGEST_LINE_BYTES:
                raise InputError(f"{self.path}: has a line of more than {LONGEST_LINE_BYTES >> 20} MB")
        if rest := rest.rstrip(b"\0\x1a"):  # what a power cut, or DOS, leaves at the end
            yield with_plain_line_ends(rest + b"\n")

    def _blocks(self) -> Iterator[bytes]:
        encoding = codecs.lookup(self._encoding or guess_encoding(self.start, self._expected)).name
        decoder = codecs.getincrementaldecoder(encoding)(WESTERN)
        mark = codecs.BOM_UTF8
        with self._opened() as (data, file):
            size = self.path.stat().st_size
            while block := data.read(PIECE_BYTES):
                self.fraction = file.tell() / max(size, 1)
                yield (block if encoding == "utf-8" else decoder.decode(block).encode()).removeprefix(mark)
                mark = b""

    @contextmanager
    def _opened(self) -> Iterator[tuple[BufferedIOBase, BufferedIOBase]]:
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"{self.path}: is a folder or a pipe; give a file")
            with self.path.open("rb") as file:
                magic = file.peek(8)
                unpack = next((how for mark, how in _UNPACKERS.items() if magic.startswith(mark)), None)
                yield (unpack(file) if unpack else file), file
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
            raise InputError(f"{self.path}: the compressed data is damaged or cut short ({error})") from None
        except UnicodeError as error:
            raise InputError(f"{self.path}: is not in the encoding that is set ({error})") from None
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror or error}") from None


def count_of(data: bytes | memoryview, character: str) -> int:
    """Several times quicker than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def decoded(data: bytes) -> str:
    return data.decode("utf-8", WESTERN)
