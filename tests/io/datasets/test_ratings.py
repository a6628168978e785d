import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from proxpoint._io.datasets.ratings import read_pairs, read_ratings
from proxpoint._io.tables.options import TableOptions


@pytest.fixture
def read(tmp_path):
    def from_text(text, view=read_ratings, *arguments, **options):
        path = tmp_path / "data"
        path.write_text(text, encoding="utf-8")
        return view(path, TableOptions(**options), *arguments)

    return from_text


def triples(ratings):
    return list(zip(ratings.users, ratings.items, ratings.values, strict=True))


def test_zeros_repeats_and_spellings_are_kept(read):
    ratings = read("1::007::0::978300760\n1::007::5::978300761\n1.0::7::2::978300762\n")
    assert triples(ratings) == [("1", "007", 0), ("1", "007", 5), ("1.0", "7", 2)]


def test_an_id_is_preferred_to_a_title(read):
    ratings = read("title,Stars,movieId,customer\nUp,4,9,a\n")
    assert triples(ratings) == [("a", "9", 4)]
    assert ratings.names == ("customer", "movieId", "Stars")


def test_a_comment_may_be_left_off_a_row(read):
    assert read("user,item,rating,remark\na,b,1\nc,d,2,good\ne,f,3\n").values.tolist() == [1, 2, 3]


def test_ids_that_look_alike_are_noted(read):
    assert "'Ann' and 'ann'" in read("user,item,rating\nAnn,a,1\nann,b,2\n").notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "user,10,20,30\nann,1,,\nbob,,0,\ncy,,,\n",
        ",10,20,30\nann,1,NA,NA\nbob,NA,0,NA\ncy,NA,NA,NA\n",
        "10,20,30,User\n1,,,ann\n,0,,bob\n,,,cy\n",
        "user;10;20;30;remark\nann;1,0;;;good\nbob;;0,0\ncy\n",
    ],
)
def test_a_wide_table_keeps_its_empty_rows_and_columns(read, text):
    ratings = read(text)
    assert triples(ratings) == [("ann", "10", 1), ("bob", "20", 0)]
    assert ratings.all_users.tolist() == ["ann", "bob", "cy"]
    assert ratings.all_items.tolist() == ["10", "20", "30"]


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
def test_a_bare_matrix_with_gaps_is_wide(read, header, index):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.integers(1, 6, (15, 6))).mask(random.random((15, 6)) < 0.3)
    ratings = read(frame.to_csv(header=header, index=index))
    assert ratings.values.tolist() == frame.stack().dropna().tolist()
    assert (len(ratings.all_users), len(ratings.all_items)) == frame.shape


def test_a_full_table_is_wide_only_when_asked(read):
    text = "5,1,2,3,4,5\n5,2,2,2,2,2\n"
    with pytest.raises(ValueError, match="--wide"):
        read(text)
    assert len(read(text, wide=True).values) == 12


def test_triples_with_a_few_holes_are_not_wide(read):
    rows = "".join(f"{count % 5},{count},3\n" for count in range(30))
    with pytest.raises(ValueError, match="line 32"):
        read(rows + ",7,1\n1,2,\n")


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("layout", [np.asarray, sparse.coo_array])
def test_matrix_market_agrees_with_scipy(tmp_path, symmetry, layout):
    matrix = np.random.default_rng(0).normal(size=(4, 4))
    matrix = {"symmetric": matrix + matrix.T, "skew-symmetric": matrix - matrix.T}.get(
        symmetry, matrix[:3]
    )
    io.mmwrite(tmp_path / "m.mtx", layout(matrix), symmetry=symmetry)
    found = np.zeros(matrix.shape)
    for user, item, value in triples(read_ratings(tmp_path / "m.mtx")):
        found[int(user) - 1, int(item) - 1] += value
    np.testing.assert_allclose(found, matrix, rtol=1e-14)


BANNER = "%%MatrixMarket matrix coordinate real general\n% remark\n"


def test_matrix_market_keeps_zeros_repeats_and_shape(read):
    ratings = read(BANNER + "3 4 3\n1 1 0\n2 2 1\n2 2 3\n")
    assert triples(ratings) == [("1", "1", 0), ("2", "2", 1), ("2", "2", 3)]
    assert (len(ratings.all_users), len(ratings.all_items)) == (3, 4)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("2 2 2\n1 1 1\n", "promises 2 entries, but 1"),
        ("2 2 1\n3 1 1\n", "line 4: the row is '3'"),
        ("2 2 1\n1 1 4x\n", "line 4: .*'4x'"),
        ("2 2 1\n1 1\n", "line 4: expected"),
        ("2 99999999999 1\n1 1 1\n", "past the limit"),
        ("", "size is missing"),
    ],
)
def test_a_bad_matrix_market_file_gets_its_cause(read, rest, cause):
    with pytest.raises(ValueError, match=cause):
        read(BANNER + rest)


@pytest.mark.parametrize(
    "text",
    [
        "ann,book\nbob,Up\n",
        "Item;User\nbook;ann\nUp;bob\n",
        "Wanted, today\nuser,item\nann,book\nbob,Up\n",
        "what,who\nbook,ann\nUp,bob\n",
        "user,item,rating\nann,book,\nbob,Up,?\n",
    ],
)
def test_pairs_are_found_by_name_or_position(read, text):
    pairs = read(text, read_pairs, ("who", "what", "liking"))
    assert (pairs.users.tolist(), pairs.items.tolist()) == (["ann", "bob"], ["book", "Up"])


@pytest.mark.parametrize("text", ["1,2\n", "0,1\n0,2\n", "1 2\n3 4\n", "u1,5\nu2,6\n"])
def test_no_pair_is_taken_for_a_header(read, text):
    assert len(read(text, read_pairs).users) == text.count("\n")


def test_words_above_numeric_ids_are_a_header_with_a_note(read):
    pairs = read("a,b\n1,2\n", read_pairs)
    assert pairs.users.tolist() == ["1"]
    assert "--no-header" in pairs.notes[0]


def test_movielens_agrees_with_pandas(shared_data):
    path = shared_data / "movielens" / "ratings.csv"
    expected = pd.read_csv(path, dtype={"userId": str, "movieId": str}).iloc[:, :3]
    assert triples(read_ratings(path)) == list(expected.itertuples(index=False, name=None))
