import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from proxpoint._io.datasets.features import read_labelled, read_like, read_matrix
from proxpoint._io.datasets.schema import Schema
from proxpoint._io.tables.options import TableOptions

VALUES = [[1.5, 20], [2.5, 30], [0.5, 40], [3.5, 50]]
FRAME = pd.DataFrame(VALUES, columns=["Body mass", "age"])
LABELS = ["yes", "no", "no", "yes"]
TRAINING = FRAME.assign(name=list("abcd"), sick=LABELS)[["name", "sick", "Body mass", "age"]]


@pytest.fixture
def saved(tmp_path):
    def save(content, **settings):
        if not isinstance(content, str):
            content = content.to_csv(**{"index": False} | settings)
        path = tmp_path / "data"
        path.write_text(content, encoding="utf-8")
        return path

    return save


def test_text_ids_and_labels_are_set_aside_and_reported(saved):
    data = read_matrix(saved(FRAME.assign(town=list("abab"), ID=[7, 8, 9, 10], Class=[0, 1] * 2)))
    assert data.values.tolist() == VALUES
    assert data.schema.features == ("Body mass", "age")
    assert (data.row_title, data.row_names.tolist()) == ("ID", ["7", "8", "9", "10"])
    assert all(repr(name) in " ".join(data.notes) for name in ("town", "ID", "Class"))


@pytest.mark.parametrize("options", [{"ignore": ("body_mass",)}, {"columns": ("2",)}])
def test_columns_are_chosen_by_name_or_position(saved, options):
    assert read_matrix(saved(FRAME), TableOptions(**options)).schema.features == ("age",)


def test_ignoring_every_column_is_refused(saved):
    with pytest.raises(ValueError, match="leaves no column"):
        read_matrix(saved(FRAME), TableOptions(ignore=("1", "2")))


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
def test_what_pandas_writes_for_a_bare_array_is_read(saved, index, header):
    values = np.random.default_rng(0).normal(size=(6, 3))
    options = TableOptions(ignore=("1",) if index and not header else ())
    data = read_matrix(saved(pd.DataFrame(values), index=index, header=header), options)
    np.testing.assert_array_equal(data.values, values)


def test_years_above_fractions_are_not_silently_data(saved):
    path = saved("country,2019,2020\na,1.5,2.5\nb,0.5,3.5\nc,1.5,0.5\n")
    with pytest.raises(ValueError, match="--header"):
        read_matrix(path)
    assert read_matrix(path, TableOptions(header=True)).schema.features == ("2019", "2020")


@pytest.mark.parametrize("cell", ["1.5kg", "", "NA"])
def test_a_bad_cell_does_not_cost_its_column(saved, cell):
    with pytest.raises(ValueError, match="line 3: in column 'b'"):
        read_matrix(saved(f"a,b\n1,2\n3,{cell}\n5,6\n"))


def test_a_covariance_follows_the_order_of_its_columns(saved):
    data = read_matrix(saved(",b,class\nCLASS,1,2\nb,3,1\n"), covariance=True)
    assert data.values.tolist() == [[3, 1], [1, 2]]
    with pytest.raises(ValueError, match="square"):
        read_matrix(saved(FRAME), covariance=True)


def test_a_covariance_that_lost_a_column_is_refused(saved):
    with pytest.raises(ValueError, match="3 rows and 2 numeric columns"):
        read_matrix(saved(",a,b\na,2,1\nb,1,2\nc,0,1\n"), covariance=True)


@pytest.mark.parametrize(
    "classes", [("2", "4"), ("0", "1"), ("-1", "+1"), ("9", "10"), ("mild", "none")]
)
@pytest.mark.parametrize("position", [0, 2])
@pytest.mark.parametrize("header", [True, False])
def test_labels_stay_as_written_in_their_natural_order(saved, classes, position, header):
    frame, labels = FRAME.copy(), [classes[1], classes[0]] * 2
    frame.insert(position, "kind", labels)
    data = read_labelled(saved(frame, header=header))
    assert (data.labels.tolist(), data.schema.classes) == (labels, classes)
    assert data.values.tolist() == VALUES
    assert "--label" in data.notes[0]


@pytest.mark.parametrize("name", ["label", "grade"])
def test_numbered_features_beside_a_named_label_are_a_header(saved, name):
    frame = pd.DataFrame(VALUES).assign(**{name: [0, 1, 0, 1]})
    assert read_labelled(saved(frame)).values.tolist() == VALUES


def test_the_flag_and_then_a_name_decide_the_label(saved):
    path = saved(FRAME.assign(Target=[0, 1, 1, 0], smoker=[1, 1, 0, 0]))
    assert read_labelled(path).schema.label == "Target"
    assert read_labelled(path, TableOptions(label="SMOKER")).schema.label == "smoker"
    with pytest.raises(ValueError, match="--label"):
        read_labelled(saved(FRAME))


@pytest.mark.parametrize("label", ["", "?", "NA", "o"])
def test_a_missing_label_is_no_class(saved, label):
    with pytest.raises(ValueError, match="line 4"):
        read_labelled(saved(FRAME.assign(label=[0, 1, label, 1])))


def test_spellings_of_one_number_are_one_class(saved):
    data = read_labelled(saved(FRAME.assign(y=["+1", "1.0", "-1", "1"])))
    assert data.labels.tolist() == ["+1", "+1", "-1", "+1"]


@pytest.mark.parametrize(
    ("frame", "header", "labelled"),
    [
        (TRAINING.iloc[:, ::-1].rename(columns=str.upper), True, True),
        (TRAINING.assign(sick=TRAINING.sick.str.title(), extra=1), True, True),
        (TRAINING, False, True),
        (TRAINING.assign(sick=""), True, False),
        (TRAINING.drop(columns="sick"), False, False),
        (FRAME, False, False),
        (FRAME.set_axis(["body_mass", "Age"], axis=1), True, False),
    ],
)
def test_a_later_file_is_aligned_to_the_training_file(saved, frame, header, labelled):
    schema = read_labelled(saved(TRAINING)).schema
    path = saved(frame, header=header)
    assert read_like(path, schema).values.tolist() == VALUES
    if labelled:
        assert read_like(path, schema, need_labels=True).labels.tolist() == LABELS
    else:
        with pytest.raises(ValueError, match="label"):
            read_like(path, schema, need_labels=True)


def test_a_header_of_numbers_is_known_from_the_training_file(saved):
    assert read_like(saved("2020,2019\n2,1\n"), Schema(("2019", "2020"))).values.tolist() == [
        [1, 2]
    ]


def test_a_missing_feature_is_named(saved):
    with pytest.raises(ValueError, match="for 'age'"):
        read_like(saved(TRAINING.drop(columns="age")), Schema(("Body mass", "age")))


@pytest.mark.parametrize("zero_based", [True, False])
def test_libsvm_agrees_with_scikit_learn(tmp_path, zero_based):
    values = np.random.default_rng(0).integers(-1, 2, (9, 5)) / 4
    values[3] = 0
    path = str(tmp_path / "data")
    dump_svmlight_file(
        values, np.arange(9) % 3, path, zero_based=zero_based, comment="a", query_id=[1] * 9
    )
    data = read_labelled(path)
    np.testing.assert_array_equal(data.values.toarray(), values)
    assert data.labels.tolist() == list("012") * 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 1:5\n", [[5, 0, 0]]),
        ("1 9:1 3:5\n", [[0, 0, 5]]),
        ("2:5\n1:4\n", [[0, 5, 0], [4, 0, 0]]),
        ("4,5,6,-1\n", [[4, 5, 6]]),
        ("-1,4,5,6\n", [[4, 5, 6]]),
    ],
)
def test_a_later_file_fits_a_libsvm_model(saved, text, expected):
    schema = read_labelled(saved("+1 1:1 3:1\n-1 2:1\n")).schema
    data = read_like(saved(text), schema)
    assert (data.values @ np.eye(3)).tolist() == expected
    assert bool(data.notes) == ("9:" in text)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 2:x", "'x'"),
        ("1 2:1 2:3", "index 2 is given twice"),
        ("1 2", "not index:value"),
        ("2:1", "label is missing"),
        ("1 99999999999:1", "10,000,000"),
    ],
)
def test_a_bad_libsvm_line_is_reported(saved, line, cause):
    with pytest.raises(ValueError, match=f"line 3: .*{cause}"):
        read_labelled(saved(f"1 1:1 2:1\n\n{line}\n-1 1:2 3:1\n"))


def test_the_public_files(shared_data):
    pitprops = read_matrix(shared_data / "pca" / "pitprops.csv", covariance=True)
    assert tuple(pitprops.row_names) == pitprops.schema.features
    colon = read_matrix(shared_data / "pca" / "colon.csv")
    assert colon.values.shape == (62, 2000) and "'labels'" in colon.notes[0]
    schema = read_labelled(shared_data / "libsvm" / "a9a").schema
    test = read_like(shared_data / "libsvm" / "a9a.t", schema, need_labels=True)
    values, labels = load_svmlight_file(shared_data / "libsvm" / "a9a.t", n_features=123)
    assert (test.values != values).nnz == 0
    np.testing.assert_array_equal(test.labels.astype(float), labels)
