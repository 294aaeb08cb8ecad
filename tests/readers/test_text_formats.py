import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from logdet_explorer import MatrixError
from tests.readers.writers import Q, dense, harwell_boeing, read, triplet_lines

SMALL = np.array([[4.0, 1.5], [1.5, 3.0]])
BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"
ENTRIES = "1 1 4\n2 1 1.5\n2 2 3\n"


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (f"%MatrixMarket matrix coordinate double symmetric\n2 2 3\n{ENTRIES}", None),
        (f"\n%% MATRIXMARKET  Matrix Coordinate Real Symmetric\r\n% é\r\n\r\n 2 2 3\r\n{ENTRIES}", None),
        (f"{BANNER}2 2\n{ENTRIES}", None),
        (f"{BANNER}2 2 3 % sizes\n1 1 4.0D+00\n% halfway\n1 2 .15d1 % upper\n2 2 +3.", None),
        (f"{BANNER}2 2 3\n1 1 0.4+001\n2 1 1.5\n2.0 2.0e0 3\n", None),
        (f"{BANNER}2 2 3\n1\t1\t4,0\n2\t1\t1,5\n2\t2\t3\n", None),
        (f"{BANNER}2,2,3\n1,1,4\n2,1,1.5\n2,2,3\n", None),
        (f"{BANNER}2 2 3\n0 0 4\n1 0 1.5\n1 1 3\n", "start at 0"),
        (f"{BANNER}2 2 4\n{ENTRIES}1 2 1.5\n", "counted once"),
        (f"{BANNER}2 2 4\n{ENTRIES}", "both triangles"),
        (f"{BANNER}2 2 4\n1 1 1\n1 1 3\n2 1 1.5\n2 2 3\n", "added up"),
        (f"%%MatrixMarket matrix coordinate pattern symmetric\n2 2 3\n{ENTRIES}", "have values"),
        ("%%MatrixMarket matrix coordinate complex hermitian\n2 2 3\n1 1 4 0\n2 1 1.5 0\n2 2 3 0\n", "real"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n4 1.5\n3\n", None),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n4\n1.5\n1.5\n3\n", "whole array"),
        (f"%%MatrixMarket matrix coordinate real\n2 2 3\n{ENTRIES}", "mirrored"),
        (",row,col,value\n7,1,1,4\n2,2,1,1.5\n5,2,2,3\n", "mirrored"),
        (ENTRIES, "lower triangle"),
        ("0,0,4\n0,1,1.5\n1,1,3\n", "upper triangle"),
        (f"2 2 3\n{ENTRIES}", "mirrored"),
        (f"2\n{ENTRIES}", "mirrored"),
        (f"2 3\n{ENTRIES}", "mirrored"),
        (f"% title\n2 2 3 -1\n{ENTRIES}", "mirrored"),
        (f"{ENTRIES}1 2 1.5\n2 2 0\n", None),
        ("2 2 3\n2 1 1.5\n1 2 1.5\n1 1 4\n", "as an entry"),
        ('"","i","j","x"\n"1",1,1,4\n"2",2,1,1.5\n"3",2,2,3\n', "mirrored"),
        ('row,col,value\n1,1,"4,0"\n2,1,"1,5"\n2,2,3\n', "mirrored"),
        ("value;row;col\n4;1;1\n1,5;2;1\n3;2;2\n", "mirrored"),
        ("  (0, 0)\t4.0\n  (0, 1)\t1.5\n  (1, 0)\t1.5\n  (1, 1)\t3.0\n", None),
        ("Var1,Var2,value\na,a,4\nb,a,1.5\na,b,1.5\nb,b,3\n", None),
        (
            "# name: n\n# type: scalar\n2\n\n# name: A\n# type: matrix\n"
            "# rows: 2\n# columns: 2\n 4 1.5\n 1.5 3\n",
            None,
        ),
    ],
)
def test_dialects_give_the_same_matrix_and_say_what_was_decided(text, notice):
    np.testing.assert_array_equal(dense(text), SMALL)
    notices = " ".join(read(text).notices)
    assert notice in notices if notice else not notices


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{BANNER}2 2 5\n{ENTRIES}", "truncated.*declares 5 entries"),
        (f"{BANNER}2 2 2\n{ENTRIES}", "damaged.*lists 3"),
        (f"{BANNER}2 2 4\n{ENTRIES}1 2 7\n", "not symmetric"),
        (f"{BANNER}2 2 3\n1 1 4\n3 1 1\n2 2 3\n", "outside the 2 × 2"),
        (f"{BANNER}2 2 3\n1 1 4\n1.5 1 1\n2 2 3\n", "whole numbers"),
        (f"{BANNER}2 2 3\n1 1 4\n2 1 NA\n2 2 3\n", "NA.*line 4"),
        (f"{BANNER}2 2 3\n1 1 4\n2 1 15%\n2 2 3\n", "line 4 holds '15%'"),
        (f"{BANNER}2 2 3\n1 1 4.5\n2 1 1,5\n2 2 3.5\n", "mixes decimal points"),
        (f"{BANNER}2 2 3\n1 1 4,000\n2 1 1,500\n2 2 3,000\n", "ambiguous"),
        (f"{BANNER}2 3 3\n{ENTRIES}", "rectangular"),
        (f"{BANNER}90000000 90000000 3\n{ENTRIES}", "singular"),
        (f"{BANNER}2 2 99999999999\n{ENTRIES}", "too large"),
        ("%%MatrixMarket matrix array real general\n99999 99999\n1\n", "too large"),
        ("%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n1 1 1\n", "diagonal is not zero"),
        ("%%MatrixMarket matrix coordinate real symetric\n2 2 1\n2 1 1\n", "unknown word 'symetric'"),
        (triplet_lines(Q, line="{} {} {:.8e}\n")[:-6], "truncated.*cut short"),
        ("1 1 about 4\n" + triplet_lines(Q).partition("\n")[2], "line 1 holds 'about'"),
        (harwell_boeing(Q, kind="RZA"), "diagonal is not zero"),
        (harwell_boeing(Q, kind="QSA"), "values are in another file"),
        (harwell_boeing(Q, layout="(3A25)"), "not a Fortran format"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(MatrixError, match=cause):
        read(text)


def test_other_columns_and_notes_around_a_list_are_left_out():
    text = "note,row,col,value\n" + triplet_lines(Q, line="seen twice,{},{},{!r}\n")
    np.testing.assert_array_equal(dense(text), Q)
    np.testing.assert_array_equal(dense(f"--2\n{triplet_lines(Q)}"), Q)
    np.testing.assert_array_equal(dense(f"Stiffness, run 7\n{triplet_lines(Q)}End of file\n"), Q)


def test_a_bad_line_deep_in_a_long_file_is_named():
    lines = [f"{k} {k} 2.0000000000000000\n" for k in range(1, 60_001)]
    lines[55_554] = "55555 55555 two\n"
    with pytest.raises(MatrixError, match="line 55,555 holds 'two'"):
        read("".join(lines))


def test_a_hermitian_file_is_mirrored_with_its_conjugate():
    expected = np.array([[2, 1 - 1j], [1 + 1j, 3]])
    np.testing.assert_array_equal(
        dense("%%MatrixMarket matrix array complex hermitian\n2 2\n2 0\n1 1\n3 0\n"), expected
    )
    spell = "{0.real:8.2f}{0.imag:8.2f}".format
    np.testing.assert_array_equal(dense(harwell_boeing(expected, "(4F8.2)", spell, 2, "CHA")), expected)


@pytest.mark.parametrize(
    ("layout", "spell", "scale"),
    [
        ("(3D11.4)", lambda x: f"{x:+11.4E}".replace("E", "D"), 1),  # no blank between fields
        ("(1P,3E12.4)", "{:12.4E}".format, 1),  # with an exponent, the scale factor does nothing
        ("(1p3e12.4)", "{:12.4e}".format, 1),
        ("(2P3F9.3)", lambda x: f"{100 * x:9.3f}", 1),
        ("(3F6.3)", lambda x: f"{1000 * x:6.0f}", 1),  # an implied point
        ("(3(1X,E11.4))", " {:11.4E}".format, 1),
        ("(3E12.4)", lambda x: f"{x:12.4E}".replace("E+", "E "), 1),
        ("(1P,3E12.4)", lambda x: f"{x * 1e-120:13.4E}".replace("E", ""), 1e-120),
        ("(3E20.12)", " {:g}".format, 1),  # a C program that ignores its format
        ("(3E20.12)", "{:20g}".format, 1),
        ("(3I8)", lambda x: f"{8 * x:8.0f}", 8),
    ],
)
def test_fortran_formats(layout, spell, scale):
    np.testing.assert_allclose(dense(harwell_boeing(Q, layout, spell)), scale * Q, rtol=1e-14)


def test_indices_that_touch_are_cut_by_column():
    A = np.diag(np.arange(1.0, 61.0)) + np.eye(60, k=11) + np.eye(60, k=-11)
    text = harwell_boeing(A, kind="rsa")
    assert "5657" in text
    np.testing.assert_array_equal(dense(text), A)


def test_scipys_harwell_boeing_files_are_read():
    file, A = io.StringIO(), Q + np.eye(6, k=2)
    scipy.io.hb_write(file, sp.csc_array(A))
    np.testing.assert_array_equal(dense(file.getvalue()), A)


def test_elements_are_assembled():
    text = "Two springs\n3 1 1 1 0\nRSE 3 2 4 6\n(3I2) (4I2) (6F5.1)\n 1 3 5\n 1 2 3 2\n"
    text += "  2.0 -1.0  3.0  5.0 -2.0  7.0\n"
    np.testing.assert_array_equal(dense(text), [[2, -1, 0], [-1, 10, -2], [0, -2, 5]])
