"""The bytes of a pipe as they come, without waiting for its end or for a full buffer."""

import codecs
import io
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any

from metricdepth._reading.text import not_text, open_text

_CHUNK_BYTES = 2**16
_CHUNKS_READ_AHEAD = 4
_LONGEST_LINE = 2**26  # characters
_PAUSE_SECONDS = 0.5  # without input for so long, no more lines are waiting


def arriving_chunks(stream: IO[Any], until: Callable[[], bool]) -> Iterator[bytes]:
    """Yield what has come, and an empty chunk at the end. At a pause, stop if ``until()``."""
    read = _chunk_reader(stream)
    chunks: queue.Queue[bytes | OSError] = queue.Queue(_CHUNKS_READ_AHEAD)

    def fill() -> None:
        try:
            while chunk := read():
                chunks.put(chunk)
            chunks.put(b"")
        except OSError as error:
            chunks.put(error)

    threading.Thread(target=fill, daemon=True).start()
    while True:
        try:
            chunk = chunks.get(timeout=_PAUSE_SECONDS)
        except queue.Empty:
            if until():
                return
            continue
        if isinstance(chunk, OSError):
            raise chunk
        yield chunk
        if not chunk:
            return


def _chunk_reader(stream: IO[Any]) -> Callable[[], bytes]:
    try:
        return partial(os.read, stream.fileno(), _CHUNK_BYTES)
    except (OSError, ValueError):  # a stream in memory has no file descriptor
        content = stream.read()
        if not isinstance(content, bytes):
            content = content.encode()
        return io.BytesIO(content).read


def whole_lines(chunks: Iterable[bytes], encoding: str) -> Iterator[list[str]]:
    """Yield the lines that each chunk completes."""
    open_text(io.BytesIO(), encoding)  # which refuses an unknown one
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), True)
    unfinished = ""
    for chunk in chunks:
        text = unfinished + decoder.decode(chunk, final=not chunk)
        *lines, unfinished = text.replace("\ufeff", "").replace("\x1a", "").split("\n")
        if len(unfinished) > _LONGEST_LINE or "\0" in unfinished:
            raise not_text()
        if not chunk:
            lines.append(unfinished)  # the last line may lack its end
        yield lines
