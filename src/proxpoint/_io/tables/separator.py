"""What stands between the cells of a text file, and how many cells that makes."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from proxpoint._io.tables.numbers import is_number

DECLARED = re.compile(rb'(?i)\s*"?sep=([^\n])"?[^\w\n]*(?=\n)')

_SEPARATORS = ("::", "\t", ";", "|", ",", " ")
_QUOTED = re.compile(r'"[^"]*"')
_RUN_TOGETHER = re.compile(r"::|[\t;|,]|^[-+.\d]+ +[-+.\d]+( |$)")


def running_sizes(blocks: Iterable[bytes], separator: str, wide: int) -> Iterator[tuple[int, int]]:
    """After each block, the cells so far and the most in a line, if that is `wide` or more."""
    cells = widest = unfinished = 0
    for block in blocks:
        cells += _count_cells(block, separator)
        start = 0
        while start < len(block):
            end = block.find(b"\n", start) + 1 or len(block)
            unfinished += _count_cells(block[start:end], separator)
            widest = max(widest, unfinished)
            if block[end - 1] == ord("\n"):
                unfinished = 0
            # A line of fewer bytes has fewer cells.
            start = block.rfind(b"\n", end, end + wide) + 1 or end
        yield cells, widest


def _count_cells(text: bytes, separator: str) -> int:
    """The cells that end within `text`."""
    codes = np.frombuffer(text, np.uint8)
    line_ends = int(np.count_nonzero(codes == ord("\n")))
    if separator == " ":
        is_blank = codes <= ord(" ")
        return max(int(np.count_nonzero(is_blank[1:] > is_blank[:-1])), line_ends)
    mark = separator.encode()
    between = np.count_nonzero(codes == mark[0]) if len(mark) == 1 else text.count(mark)
    return int(between) + line_ends


def find_separator(text: bytes) -> str:
    """The separator that gives the most even rows and leaves the fewest cells run together."""
    head = text.lstrip()[: 1 << 20] if text[:1].isspace() else text[: 1 << 20]
    lines = _QUOTED.sub("q", head.decode(errors="ignore")).split("\n")
    # A line that was cut is left out, unless it is most of the evidence.
    lines = lines[:-1] if len(head) == 1 << 20 and len(lines[-1]) < 1 << 19 else lines
    lines = list(islice((line for line in lines if line.strip(" \t,;|")), 100))
    lines = [line for line in lines if not line.startswith("#")] or lines

    def score(separator: str) -> float:
        rows = [line.split(None if separator == " " else separator) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths or 3 * widths.total() < len(rows):
            return 0.0
        cells = [cell.strip(" ") for row in rows if len(row) > 1 for cell in row[:20]]
        whole = sum(not _RUN_TOGETHER.search(cell) or is_number(cell) for cell in cells)
        even = (max(widths.values()) + widths.total()) / (2 * len(rows))
        # Blanks also stand inside names and titles, so they need a clear lead.
        return even + whole / len(cells) - 0.1 * (separator == " ")

    best = max(_SEPARATORS, key=score)
    return best if score(best) > 0 else ","
