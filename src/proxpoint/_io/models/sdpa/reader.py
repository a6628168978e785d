"""Sparse SDPA files, as described with SDPLIB (Borchers, 1999)."""

import re

from proxpoint._io.models.highs import unsupported
from proxpoint._io.models.sdpa.entries import read_matrices
from proxpoint._io.models.sdpa.header import is_one_matrix, read_header
from proxpoint._io.models.sdpa.problem import BlocksProblem, OneMatrixProblem, SemidefiniteProblem
from proxpoint._io.models.text import line_at

_FIRST_WORD = re.compile(r'(?m)^[^\S\n]*([^\s"*].{0,80})')
# SCIP-SDP writes these sections as comments. To skip one would be to solve another problem.
_EXTENSION = re.compile(r"(?im)\*[^\S\n]*(INTEGER|RANK1)\*?[^\S\n]*$")


def is_sdpa(text: str) -> bool:
    """Whether a number follows the comments, as it does in no other model file."""
    first = _FIRST_WORD.search(text)
    return first is not None and re.match(r"[\s({+-]*[0-9]", first[1]) is not None


def read_sdpa(text: str, notes: list[str]) -> SemidefiniteProblem:
    header = read_header(text, notes)
    if extension := _EXTENSION.search(text, header.end):
        kind = "integer variables" if extension[1].upper() == "INTEGER" else "blocks of rank one"
        raise unsupported(f"this section declares {kind}", line_at(text, extension.start()))
    matrices = read_matrices(text, header, notes)
    if is_one_matrix(header.shapes):
        return OneMatrixProblem(header.shapes[0], matrices, header.c)
    return BlocksProblem(header.shapes, matrices, header.c)
