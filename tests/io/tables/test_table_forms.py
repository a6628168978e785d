"""Forms of a table that are easily taken for something else, or far larger than they look."""

import gzip
import io
import pickle
import uuid
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from proxpoint._io.datasets.feature_files import FeatureFiles
from proxpoint._io.datasets.features import read_labelled, read_matrix
from proxpoint._io.datasets.ratings import read_pairs, read_ratings
from proxpoint._io.models.reader import read_problem
from proxpoint._io.tables import source as table_source
from proxpoint._io.tables.options import DETECT

WIDE = pd.DataFrame({"a": [1, None, 3], "b": [None, 2, 5], "c": [4, 1, None]})


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def written(write):
    content = io.BytesIO()
    write(content)
    return content.getvalue()


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return written(book.save)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(3),
        pd.RangeIndex(1, 4),
        pd.RangeIndex(30, 0, -10),
        pd.RangeIndex(3, name="user"),
        pd.RangeIndex(5, 8, name="a"),
        pd.Index([7, 2, 4]),
    ],
    ids=str,
)
def test_a_parquet_index_names_the_users(saved, index):
    ratings = read_ratings(saved(WIDE.set_axis(index).to_parquet()))
    assert ratings.all_users.tolist() == list(map(str, index))
    assert ratings.values.tolist() == [1, 4, 2, 1, 3, 5]


def test_an_index_that_repeats_its_column_is_read_once(saved):
    frame = pd.DataFrame({"a": [5, 6], "b": [1, 4]}, pd.RangeIndex(5, 7, name="a"))
    data = read_matrix(saved(frame.to_parquet()))
    assert (data.values.tolist(), data.notes) == ([[5, 1], [6, 4]], ())


def stored_pairs(users):
    return written(lambda file: pq.write_table(pa.table({"user": users, "item": [1]}), file))


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this pyarrow has no type for UUIDs")
@pytest.mark.parametrize("user", [uuid.UUID(int=7), uuid.UUID(int=2**128 - 1)])
def test_a_uuid_is_spelled_as_in_a_text_file(saved, user):
    content = stored_pairs(pa.array([user.bytes], pa.uuid()))
    assert read_pairs(saved(content)).users.tolist() == [str(user)]


@pytest.mark.parametrize(
    "users",
    [
        pa.array([[2**62]], pa.list_(pa.timestamp("us"))),
        pa.array([1], pa.timestamp("s", "Nowhere/Land")),
    ],
    ids=["year", "zone"],
)
def test_a_time_that_python_cannot_hold_is_named(saved, users):
    with pytest.raises(ValueError, match="data: column 'user' cannot be read"):
        read_pairs(saved(stored_pairs(users)))


def test_a_damaged_footer_in_a_folder_is_named(tmp_path):
    content = WIDE.to_parquet()
    size = int.from_bytes(content[-8:-4], "little")
    (tmp_path / "part.parquet").write_bytes(content[: -8 - size] + b"\xff" * size + content[-8:])
    with pytest.raises(ValueError, match=r"part\.parquet: the file is damaged"):
        FeatureFiles(tmp_path, DETECT, on_cluster=False).read_labelled()


def test_a_range_that_no_longer_fits_the_rows_is_passed_over(saved):
    table = pa.Table.from_pandas(WIDE.fillna(0).set_axis(pd.RangeIndex(5, 8))).slice(1)
    content = written(lambda file: pq.write_table(table, file))
    assert read_matrix(saved(content)).values.tolist() == [[0, 2, 1], [3, 5, 0]]


def test_times_that_parquet_stores_as_counts_are_noted(saved):
    waits, months = np.array([1, 2], "m8[ms]"), pd.period_range("1970-02", periods=2, freq="M")
    data = read_matrix(saved(pd.DataFrame({"wait": waits, "month": months}).to_parquet()))
    assert data.values.tolist() == [[1, 1], [2, 2]]
    assert "'wait' as counts of ms" in data.notes[0]
    assert "'month' as their numbers since 1970" in data.notes[1]


@pytest.mark.parametrize("form", ["to_csv", "to_parquet"])
def test_row_numbers_are_not_the_users_of_pairs(saved, form):
    frame = pd.DataFrame({"user": ["a", "b"], "what": ["x", "y"]}, pd.RangeIndex(5, 7))
    pairs = read_pairs(saved(getattr(frame, form)()))
    assert (pairs.users.tolist(), pairs.items.tolist()) == (["a", "b"], ["x", "y"])


def test_numbers_may_stand_in_single_quotes(saved):
    data = read_labelled(saved("'x','label'\n'-1.5','-1'\n2,'+1'\n'3',-1\n'4','1'\n"))
    assert data.values[:, 0].tolist() == [-1.5, 2, 3, 4]
    assert data.labels.tolist() == ["-1", "+1", "-1", "+1"]


@pytest.mark.parametrize(
    "content",
    [
        "x;label\n1;\"'-1'\"\n2;'1'\n3;-1\n",
        "'-1' 1:1\n'1' 1:2\n-1 1:3\n",
        workbook([["x", "label"], [1, "'-1'"], [2, "'1'"], [3, -1]]),
        pd.DataFrame({"x": [1, 2, 3], "label": ["'-1'", "'1'", "-1"]}).to_parquet(),
    ],
    ids=["text", "libsvm", "xlsx", "parquet"],
)
def test_a_quoted_label_is_its_number_in_every_format(saved, content):
    data = read_labelled(saved(content))
    assert [float(name.strip("'")) for name in data.schema.classes] == [-1, 1]
    assert data.labels[0] == data.labels[2]


def test_a_quoted_word_keeps_both_quotes(saved):
    data = read_labelled(saved("x,label\n1,'-ve'\n2,'+ve'\n"))
    assert data.labels.tolist() == ["'-ve'", "'+ve'"]


@pytest.mark.parametrize("units", ["kg,cm,", ",[m/s],-", "(kg),%,kind", "-,-,-", "-,,"])
@pytest.mark.parametrize("read", [read_matrix, read_labelled])
def test_a_row_of_units_is_named(saved, read, units):
    with pytest.raises(ValueError, match=r"line 2: .*units"):
        read(saved(f"mass,height,label\n{units}\n1,2,0\n3,4,1\n5,6,0\n7,8,1\n"))


@pytest.mark.parametrize(
    "content", ["a,b,c\n", "Title\n\na;b;c\n;;\n", workbook([list("abc")])], ids=range(3)
)
@pytest.mark.parametrize("read", [read_matrix, read_labelled, read_ratings])
def test_a_header_alone_is_named(saved, read, content):
    with pytest.raises(ValueError, match="a header but no rows"):
        read(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "user,item,rating\n,,-\n1,2,3\n4,5,1\n",
        workbook([["user", "item", "rating"], [None, None, "stars"], [1, 2, 3], [4, 5, 1]]),
    ],
    ids=["text", "xlsx"],
)
def test_units_under_the_header_of_ratings_are_named(saved, content):
    with pytest.raises(ValueError, match=r" 2: .*units"):
        read_ratings(saved(content))


def test_one_row_of_words_is_a_pair(saved):
    assert read_pairs(saved("Zoë,Heat\n")).items.tolist() == ["Heat"]


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda file: savemat(file, {"A": np.eye(2)}), "MATLAB"),
        (lambda file: savemat(file, {"A": np.eye(2)}, format="4"), "MATLAB"),
        (lambda file: np.save(file, np.eye(2)), "NumPy"),
        (lambda file: np.savez(file, np.eye(2)), "NumPy"),
        (lambda file: pickle.dump([1], file), "pickle"),
        (WIDE.to_stata, "binary|Stata"),
        (lambda file: WIDE.to_stata(file, version=118), "Stata"),
        (lambda file: pa.ipc.new_file(file, pa.schema([])).close(), "Arrow"),
    ],
)
@pytest.mark.parametrize("read", [read_matrix, read_problem])
def test_another_format_is_refused_by_name(saved, read, write, name):
    with pytest.raises(ValueError, match=name):
        read(saved(written(write)))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_strict_workbook_is_refused_with_the_way_to_save_it(saved, pack):
    usual = b"schemas.openxmlformats.org/spreadsheetml/2006/main"
    plain, strict = zipfile.ZipFile(io.BytesIO(workbook([[1, 2], [3, 4]]))), io.BytesIO()
    with zipfile.ZipFile(strict, "w") as archive:
        for name in plain.namelist():
            xml = plain.read(name).replace(usual, b"purl.oclc.org/ooxml/spreadsheetml/main")
            archive.writestr(name, xml)
    with pytest.raises(ValueError, match=r"Strict Open XML.*Excel Workbook"):
        read_matrix(saved(pack(strict.getvalue())))


@pytest.mark.parametrize(
    ("member", "content", "cause"),
    [
        ("xl/workbook.bin", "", r"\.xlsb.*Excel Workbook"),
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet", "OpenDocument.*xlsx"),
    ],
)
def test_other_workbooks_are_refused_with_the_way_to_save_them(saved, member, content, cause):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(member, content)
    with pytest.raises(ValueError, match=cause):
        read_matrix(saved(file.getvalue()))


def test_a_formula_with_no_stored_value_is_noted(saved):
    rows = [["user", "a", "b", "c", "d"], ["p", 1, 2, 3, 4], ["q", "=1+1", 2, 3, 4]]
    assert "as in B3" in " ".join(read_ratings(saved(workbook(rows))).notes)


@pytest.mark.parametrize(
    ("head", "piece", "encoding", "cause"),
    [
        ("", "1 2  3\n", "ascii", "cells"),
        ("", "1;2;3\r", "ascii", "cells"),
        ("", "1\t2\t3\n", "utf-16", "cells"),
        ("Title\n", "100000 ", "ascii", "columns"),
        ("1 10000001:1\n", "1 2:3\n", "ascii", "10,000,000"),
        (
            "%%MatrixMarket matrix coordinate real general\n2 10000001 9\n",
            "1 2 3\n",
            "ascii",
            "10,000,000",
        ),
    ],
)
def test_packed_text_is_refused_before_its_end(saved, monkeypatch, head, piece, encoding, cause):
    monkeypatch.setattr(table_source, "MAX_CELLS", 10**6)
    # Only a reader that goes on to the end meets the damage.
    path = saved(gzip.compress((head + piece * 10**6).encode(encoding), 1) + b"damage\0\0\0\0")
    with pytest.raises(ValueError, match=f"past the limit of .*{cause}"):
        read_matrix(path)


def test_a_sheet_is_as_wide_as_its_farthest_cell(saved):
    with pytest.raises(ValueError, match="16,384 columns is past the limit"):
        read_matrix(saved(workbook([{"A": 1, "XFD": 2}] * 15_300)))


@pytest.mark.parametrize("is_nested", [False, True])
def test_parquet_text_counts_for_every_row_that_repeats_it(saved, is_nested):
    cells = pa.DictionaryArray.from_arrays(np.zeros(30_000, np.int32), ["x" * 100_000])
    column = (
        pa.ListArray.from_arrays(np.arange(30_001, dtype=np.int32), cells) if is_nested else cells
    )
    table = pa.table({"text": column})
    content = written(
        lambda file: pq.write_table(table, file, store_schema=False, write_statistics=False)
    )
    with pytest.raises(ValueError, match="past the limit of 2,000,000,000 bytes"):
        read_matrix(saved(content))
