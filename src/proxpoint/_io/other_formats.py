"""Formats that no reader takes, known by their first bytes so that they are refused by name."""

import re

_NAMES = {
    rb"MATLAB \d\.\d MAT-file": "a MATLAB .mat file",
    # Version 4 has no mark: its type, two sides, a flag and a length come before a name.
    rb"(?s)[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]": "a MATLAB .mat file",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"\x93NUMPY": "a NumPy .npy file",
    rb"(?s)PK\x03\x04.{26}[^\0]{1,80}\.npy": "a NumPy .npz archive",
    rb"(?s)PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"ARROW1\0|FEA1\0": "a Feather or Arrow file",
    rb"(RDX[23]\n)?X\n\0\0\0[\2\3]": "an R data file",
    rb"<stata_dta>": "a Stata file",
    rb"\$FL[23]@\(#\)": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": "a SAS file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[ \0]{1,2}[0\0]": "an archive of files",
}


def other_format(content: bytes) -> str | None:
    """Words to follow "the file is", if the content is in such a format."""
    return next((name for mark, name in _NAMES.items() if re.match(mark, content[:512])), None)
