import numpy as np
import pytest

from logdet_explorer import MatrixError
from tests.readers.writers import Q, dense, read, table, triplet_lines


@pytest.mark.parametrize("n", [2, 3, 6])
@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("row,col,value,note", "{},{},{!r},checked"),
        ("i,j,covariance,notes", '{},{},{!r},"seen 2 times, in 2019"'),
        ("i,j,covariance,notes", '{},{},{!r},"two\nlines"'),
        ("Stiffness, run 7\n\nnode_a;node_b;k;remark;by", "{};{};{!r};#3 is 5 mm;AB"),
        ("comment\tfirst\tsecond\tQ_ij", "fine\t{}\t{}\t{!r}"),
        ("row,col,value,source", "{},{},{!r},survey"),
        ("row,col,value,year", "{},{},{!r},2019"),
        ("row col value note", "{} {} {!r} seen twice"),
    ],
)
def test_a_column_of_notes_is_left_out(n, header, line):
    A = Q[:n, :n]
    text = f"{header}\n" + triplet_lines(np.tril(A), line=line + "\n")
    np.testing.assert_array_equal(dense(text), A)
    assert "Only the columns" in read(text).notices[0]


def test_notes_may_be_few():
    text = "i,j,cov,note\n" + triplet_lines(Q, line="{},{},{!r},\n").replace("6.25,", "6.25,1 of 2")
    np.testing.assert_array_equal(dense(text), Q)


def test_a_matrix_whose_variables_are_named_like_indices_stays_a_table():
    A = np.eye(3) + 1
    text = table(A).replace("v0", "i").replace("v1", "j").replace("v2", "x")
    np.testing.assert_array_equal(dense("name" + text), A)


@pytest.mark.parametrize("header", ["", "row,col,value\n", "row,col,value,note\n"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("entry", [0, 1, 9, 19])
def test_an_empty_value_is_named_with_its_line(header, separator, entry):
    note = ",seen" if "note" in header else ""
    lines = triplet_lines(Q, line="{},{},{!r}\n").split()
    lines[entry] = lines[entry].rpartition(",")[0] + ","
    text = header + "".join(f"{line}{note}\n" for line in lines)
    with pytest.raises(MatrixError, match=f"missing value.*line {entry + 1 + bool(header)} is empty"):
        read(text.replace(",", separator))


def test_an_open_quotation_mark_cannot_hide_entries():
    text = "i,j,x,note\n" + triplet_lines(Q, line="{},{},{!r},\n").replace("3.5,", '3.5,"about')
    with pytest.raises(MatrixError, match="quotation mark on line 17"):
        read(text)
