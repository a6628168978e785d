"""The text of a model file, however it was compressed and encoded."""

from collections.abc import Callable, Iterator
from pathlib import Path

from proxpoint._io.file_content import (
    DamagedError,
    Survey,
    TooLargeError,
    marked_encoding,
    open_content,
    unmarked_utf16,
)
from proxpoint._io.other_formats import other_format

MAX_BYTES = 256 * 2**20

_CONTROLS = [*map(chr, range(0x09)), *map(chr, range(0x0E, 0x20))]


class ModelError(ValueError):
    """What is wrong with a model file, and on which line if it is one line's fault."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def quoted(word: str) -> str:
    """A piece of the file, short enough for a message."""
    return repr(word if len(word) <= 60 else f"{word[:57]}...")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def read_text(path: Path, notes: list[str], check_head: Callable[[str], None]) -> str:
    """The file's text with plain line ends, spaces and minus signs. Guesses go into `notes`.

    `check_head` sees the first lines before the rest is read, and may raise.
    """

    def survey(blocks: Iterator[bytes]) -> None:
        head = next(blocks, b"")
        encoding = marked_encoding(head) or unmarked_utf16(head) or "utf-8"
        check_head(_plain(head.decode(encoding, "replace")).rpartition("\n")[0])

    text = _plain(_decoded(_content(path, survey), notes))
    text = text.rstrip().removesuffix("\x1a")  # The end-of-file mark of DOS.
    # A search for each is several times quicker than one regular expression.
    if found := [at for at in map(text.find, _CONTROLS) if at >= 0]:
        raise ModelError(
            f"it holds binary data (byte {ord(text[min(found)]):#04x}), and a model file is text.",
            line_at(text, min(found)),
        )
    if not text:
        raise ModelError("the file is empty.")
    return text


def _plain(text: str) -> str:
    for typed, plain in ("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("−", "-"), ("\ufeff", ""):
        text = text.replace(typed, plain)
    return text


def _content(path: Path, survey: Survey) -> bytes:
    try:
        with open_content(path, MAX_BYTES, survey) as file:
            content = file.read()
    except DamagedError as error:
        raise ModelError(str(error)) from None
    except TooLargeError as error:
        raise ModelError(
            f"it holds more than {MAX_BYTES / 2**20:g} MiB of text, the limit for a model file. "
            f"Build a larger model in Python, from sparse matrices.{error.doubt}"
        ) from None
    if other := other_format(content):
        raise ModelError(f"the file is {other}. Give an MPS, QPS, LP or SDPA file.")
    if content.startswith(b"PK\x03\x04"):
        raise ModelError("it is a zip archive or a workbook. Give an MPS, QPS, LP or SDPA file.")
    return content


def _decoded(content: bytes, notes: list[str]) -> str:
    encoding = marked_encoding(content) or unmarked_utf16(content)
    if encoding and encoding != "utf-8":
        try:
            return content.decode(encoding)
        except UnicodeDecodeError as error:
            raise ModelError(
                f"it is not valid {encoding.upper()} at byte {error.start}, "
                "so the file is truncated or binary."
            ) from None
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Keywords and numbers are ASCII in every code page: a wrong guess only misspells names.
        notes.append("it is not UTF-8, so its names are read as Western European text.")
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:
        return content.decode("latin-1")
