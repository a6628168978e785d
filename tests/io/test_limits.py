"""A file past a limit is refused before it is unpacked, parsed or held in memory."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import threading
import tracemalloc

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from proxpoint._io import file_content
from proxpoint._io.datasets import features
from proxpoint._io.datasets.features import read_labelled, read_matrix
from proxpoint._io.models.reader import read_problem
from proxpoint._io.packed_sizes import bzip2_size, gzip_size, xz_size
from proxpoint._io.tables import parquet
from proxpoint._io.tables import source as table_source
from proxpoint._io.tables.options import TableOptions
from proxpoint._io.tables.sparse_limits import check_indices

TEXT = np.random.default_rng(0).choice(np.frombuffer(b"0123456789,\n", np.uint8), 250_000).tobytes()
PACKERS = {
    "gzip": (gzip.compress, gzip_size),
    "xz": (lambda text: lzma.compress(text, preset=0), xz_size),
    "bzip2": (lambda text: bz2.compress(text, 1), bzip2_size),
}
# Only a reader that goes on to the end of a gzip file meets this.
DAMAGE = b"damage\0\0\0\0"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "data").write_bytes(content)
        return tmp_path / "data"

    return save


@pytest.fixture
def piped(tmp_path):
    def feed(content):
        with (tmp_path / "pipe").open("wb", buffering=0) as pipe, contextlib.suppress(OSError):
            pipe.write(content)

    def pipe(content):
        os.mkfifo(tmp_path / "pipe")
        threading.Thread(target=feed, args=[content], daemon=True).start()
        return tmp_path / "pipe"

    return pipe


@pytest.mark.parametrize("members", [1, 3])
@pytest.mark.parametrize("name", ["gzip", "xz"])
def test_the_stated_sizes_of_all_members_add_up(name, members):
    pack, size = PACKERS[name]
    assert size(io.BytesIO(pack(TEXT) * members + pack(b""))) == members * len(TEXT)


@pytest.mark.parametrize("start", range(0, 80_000, 10_000))
def test_bzip2_is_judged_closely_wherever_its_blocks_end(start):
    text = TEXT[start : start + 110_000]
    packed = bz2.compress(b"a,b\n") + bz2.compress(text, 1) * 25
    assert bzip2_size(io.BytesIO(packed)) == pytest.approx(25 * len(text), rel=0.01)


def test_a_repetitive_start_does_not_inflate_a_bzip2_file():
    packed = bz2.compress(b"0,0\n" * 25_000, 1) * 20 + bz2.compress(TEXT, 1) * 13
    assert bzip2_size(io.BytesIO(packed)) <= 2_000_000 + 13 * len(TEXT)


@pytest.mark.parametrize("name", PACKERS)
def test_too_many_bytes_are_refused_before_they_are_unpacked(saved, monkeypatch, name):
    monkeypatch.setattr(table_source, "MAX_BYTES", 12 * len(TEXT))
    packers = [packer._replace(open=pytest.fail) for packer in file_content._PACKERS]
    monkeypatch.setattr(file_content, "_PACKERS", packers)
    with pytest.raises(ValueError, match="past the limit of 3,000,000 bytes"):
        read_matrix(saved(PACKERS[name][0](TEXT) * 13))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pipe_that_outgrows_the_memory_is_read_whole(piped, monkeypatch, pack):
    monkeypatch.setattr(file_content, "_MOST_IN_MEMORY", 100)
    assert read_matrix(piped(pack(b"1.5,2.5\n" * 500))).values.shape == (500, 2)


def test_a_pipe_past_the_limit_never_fills_the_memory(piped, monkeypatch):
    monkeypatch.setattr(file_content, "_MOST_IN_MEMORY", 2**20)
    monkeypatch.setattr(table_source, "MAX_BYTES", 2**25)
    path = piped((b"0." + b"1" * 1021 + b"\n") * (2**15 + 1))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="past the limit"):
            read_matrix(path)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("block", [1, 5, 11, 1000])
def test_a_long_libsvm_index_is_found_across_blocks(block):
    text = b"1 10000000:1 # 99999999:1\n1 00000002:0.123456789\n1 2:1 10000001:1\n"
    blocks = (text[at : at + block] for at in range(0, len(text), block))
    with pytest.raises(ValueError, match="line 3: the index 10000001 is past"):
        check_indices(table_source.Source("data", "libsvm", b""), blocks, 1)


@pytest.mark.parametrize(
    ("read", "head", "tail", "cause"),
    [
        (read_matrix, b"1 2:3\n" * 400_000, b"1 10000001:1\n", "line 400001: the index"),
        (read_matrix, b"1,2\n" * 600_000, b"1," * 200_001, "200,000 columns"),
        (read_problem, b"5000001\n", b"", "5,000,000"),
        (read_problem, b"1\n100001\n", b"", "100,000"),
        (read_problem, b"1\n1\n1000001\n", b"", "1,000,000"),
        (read_problem, b"1\n2\n2000 2000\n", b"", "5,000,000"),
    ],
    ids=range(6),
)
def test_the_rest_of_a_file_is_not_read(saved, read, head, tail, cause):
    with pytest.raises(ValueError, match=cause):
        read(saved(gzip.compress(head + tail + b"\n" * 2**21, 1) + DAMAGE))


def test_a_parquet_footer_with_too_many_columns_is_not_parsed(saved, monkeypatch):
    monkeypatch.setattr(parquet, "MAX_COLUMNS", 20)
    fitting, wider = io.BytesIO(), io.BytesIO()
    pq.write_table(pa.table({f"c{at}": [1, 2] for at in range(20)}), fitting)
    pq.write_table(pa.table({f"c{at}": [1, 2] for at in range(21)}), wider)
    assert read_matrix(saved(fitting.getvalue())).values.shape == (2, 20)
    with pytest.raises(ValueError, match="past the limit of 20 columns"):
        read_matrix(saved(wider.getvalue()))


def test_only_the_sheets_that_may_be_read_are_measured(tmp_path, monkeypatch):
    monkeypatch.setattr(table_source, "MAX_CELLS", 20_000)
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.create_sheet("far")
    for row in (1, 2):
        book["Sheet"].append([row + 0.5, 2])
        book["far"].append({"A": 1, "XFD": 2})
    book.save(path)
    assert read_matrix(path, TableOptions(sheet="1")).values.shape == (2, 2)
    monkeypatch.setattr(openpyxl, "load_workbook", pytest.fail)
    with pytest.raises(ValueError, match="sheet 'far': 2 rows by 16,384 columns"):
        read_matrix(path)


@pytest.mark.parametrize("label", ["{}", "{}.5", "id{}"])
def test_countless_labels_are_not_made_classes(saved, monkeypatch, label):
    monkeypatch.setattr(features, "unify_labels", pytest.fail)
    text = "x,label\n" + "".join(f"1,{label.format(row)}\n" for row in range(1001))
    with pytest.raises(ValueError, match="1,001 different values"):
        read_labelled(saved(text.encode()))
