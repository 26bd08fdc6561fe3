"""Makes standard output and error accept any character, and survive a reader that leaves, as `head` does."""

import codecs
import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from trackalloc.errors import TrackallocError

_ESCAPE = "trackalloc.escape"
_NO_READER = (errno.EPIPE, errno.EINVAL)  # Windows reports a closed pipe as EINVAL


class _TolerantFile(io.FileIO):
    """A stream that drops what nobody reads, so that the work goes on and the exit status stays true."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self.fileno())
            if self.fileno() == 1 and error.errno not in _NO_READER:
                raise TrackallocError(f"cannot write to standard output: {error.strerror}") from None
            return len(data)


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Replaces standard output and error with tolerant streams, and flushes the output after the block."""
    sys.stdout, sys.stderr = _guarded(sys.stdout), _guarded(sys.stderr)
    try:
        yield
    finally:
        sys.stdout.flush()  # at exit, it would be too late to report a full disk


def printable(text: str) -> str:
    """Returns the text as it will appear on standard output, so that a table can measure its width."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, _ESCAPE).decode(encoding, "surrogateescape")


def _guarded(stream: TextIO | None) -> TextIO:
    if stream is None:  # closed by the caller
        return open(os.devnull, "w", encoding="utf-8", errors=_ESCAPE)
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors=_ESCAPE)
    if type(getattr(stream.buffer, "raw", stream.buffer)) is not io.FileIO:
        return stream
    buffer = io.BufferedWriter(_TolerantFile(stream.fileno(), "w", closefd=False))
    by_line = stream.line_buffering or stream.write_through
    return io.TextIOWrapper(buffer, stream.encoding, _ESCAPE, line_buffering=by_line)


def _escape(error: UnicodeError) -> tuple[str | bytes, int]:
    """Escapes a character that the stream cannot encode.

    The bytes of a file name that were not valid text go out unchanged, so that the path can still be used.
    """
    assert isinstance(error, UnicodeEncodeError)
    letter, after = error.object[error.start], error.start + 1
    if "\udc80" <= letter <= "\udcff" and not error.encoding.startswith(("utf-16", "utf-32")):
        return letter.encode("ascii", "surrogateescape"), after
    return "+/-" if letter == "±" else letter.encode("ascii", "backslashreplace").decode(), after


codecs.register_error(_ESCAPE, _escape)
