import json
import re

import numpy as np
import pandas as pd
import pytest

from logdet_explorer import MatrixError, load_matrix
from logdet_explorer.readers import ReadingNotice, SeveralMatrices
from tests.readers.writers import Q, dense, read, saved, table, workbook

NAMES = ["a b", "NA", "c,d", "2020-01", "é", "Mean"]
CSV = table(Q)
LINES = CSV.splitlines(keepends=True)


@pytest.mark.parametrize("n", [2, 3, 4, 6])
@pytest.mark.parametrize("names", [None, NAMES, [10, 20, 30, 40, 50, 60], [0.25, 0.5, 1.0, 2.0, 5.0, 10.0]])
@pytest.mark.parametrize("scale", [1, 8])
def test_whatever_pandas_saves(n, names, scale):
    A = scale * Q[:n, :n]
    frame = pd.DataFrame(A, index=names and names[:n], columns=names and names[:n])
    for header, index in ((True, True), (True, False), (False, True), (False, False)):
        for options in ({}, {"sep": "\t"}, {"sep": ";", "decimal": ","}, {"sep": " "}, {"quoting": 1}):
            text = frame.to_csv(header=header, index=index, **options)
            np.testing.assert_array_equal(dense(text), A, err_msg=text)
    np.testing.assert_array_equal(dense(saved(frame.to_excel, startrow=2, startcol=1)), A)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(encoding, line_end):
    np.testing.assert_array_equal(dense(CSV.replace("v", "é").replace("\n", line_end).encode(encoding)), Q)


def triangle(keep, blank):
    rows = ([repr(float(x)) if keep(i, j) else blank for j, x in enumerate(row)] for i, row in enumerate(Q))
    return "\n".join(",".join(cell for cell in row if cell is not None) for row in rows)


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (f"Covariance of six things\n\n{CSV}\n,,,\nSource: a survey\n", None),
        (f"# made by hand\n{CSV}".replace("\n", ",\n\n"), None),
        (f"sep=;\n{table(Q, ';')}", None),
        (f"```csv\n{CSV}```\n", None),
        (CSV[1:], None),  # R's write.table has no corner cell
        (CSV.replace("-", "\u2212"), None),
        (table(Q, spell=lambda x: f"({-x})" if x < 0 else str(x)), None),
        (table(Q, spell=lambda x: f'"{x}"'.replace(".", ",")), None),
        (f"6\n{table(Q, ' ', labels=False)}", None),
        (json.dumps(Q.tolist(), indent=1), None),
        (str(Q), None),
        ("A = [" + table(Q, " ", labels=False).replace("\n", ";\n") + "];", None),
        (table(Q, " ", labels=False).replace("\n", ";\n"), None),
        ("".join(f'"{line}"\n' for line in CSV.splitlines()), None),
        (re.sub(r"(?m)^v(\d)", r"[\1,]", re.sub(r" v(\d)", r" [,\1]", table(Q, " "))), None),  # R's print
        (table(Q, " ").replace("v", "Net v"), None),
        (CSV.replace("v2", "% male").replace("v5", "#kids"), None),
        (CSV.replace("v", "720").replace("7203", "130A"), None),
        (pd.DataFrame(Q, list("abcdef"), list("abcdef")).stack().to_csv(), None),
        (pd.DataFrame(Q, list("abcdef"), list("abcdef")).stack().reset_index().to_csv(), None),
        (pd.DataFrame(Q).to_string(), None),
        (f"Year,2024\n{CSV}", "skipped"),
        (f"{CSV}Observations,250\n", "skipped"),
        (f"{CSV}Total,1,2,3,4,5,6\n", "'Total'"),
        ("".join([LINES[0], *reversed(LINES[1:])]).replace("v", "w"), "matched by name"),
        (triangle(lambda i, j: j <= i, ""), "lower triangle"),
        (triangle(lambda i, j: j <= i, None), "lower triangle"),
        (triangle(lambda i, j: j >= i, "NA"), "upper triangle"),
        (triangle(lambda i, j: j >= i, None), "upper triangle"),
    ],
)
def test_layouts_give_the_same_matrix(text, notice):
    expected = Q[::-1, ::-1] if notice == "matched by name" else Q
    np.testing.assert_array_equal(dense(text), expected)
    notices = " ".join(read(text).notices)
    assert notice in notices if notice else not notices


@pytest.mark.parametrize(
    "text", ['"4,000.5","1,500"\n"1,500","3,000"', "4.000,5;1.500\n1.500;3.000", "4 000,5;1 500\n1 500;3 000"]
)
def test_thousands_are_told_from_decimals_by_the_other_cells(text):
    np.testing.assert_array_equal(dense(text), [[4000.5, 1500], [1500, 3000]])


def with_missing_variable(k, **options):
    frame = pd.DataFrame(Q.copy(), index=list("abcdef"), columns=list("abcdef"))
    frame.iloc[k, :] = frame.iloc[:, k] = np.nan
    return frame.to_csv(**options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CSV.replace("6.25", "NA"), "contains NA.*line 4, column 4"),
        (CSV.replace("6.25", "#DIV/0!"), "contains NA.*#DIV/0!"),
        (CSV.replace("6.25", ""), "line 4, column 4 is empty"),
        (CSV.replace("6.25", "6.25*"), r"line 4, column 4 holds '6\.25\*'"),
        (table(Q, labels=False).replace("4.5", ""), "line 1, column 1 is empty"),
        *(
            (with_missing_variable(k, index=index), "contains NA")
            for k in (0, 2, 5)
            for index in (True, False)
        ),
        (CSV.replace("6.25", "6,25"), "rows differ in length: line 4"),
        (f"{CSV}\nCorrelations\n{CSV}", "one matrix in the file"),
        ("".join(LINES[:-1]), "truncated"),
        (table(1 / (1 + np.add.outer(range(4), range(5))), labels=False), "truncated"),  # square if shifted
        ("1,0.5\n", "rectangular"),
        ("x,y\n" + "0.5,1.5\n" * 9, "rectangular.*9 rows and 2 columns"),
        ("4,000;1,500\n1,500;3,000\n", "ambiguous"),
        ("4.5;1,5\n1.5;3.5\n", "mixes decimal"),
        (saved(np.savetxt, Q + 1j), "complex"),
        ("Error 404", "not a matrix"),
        ("Dear reader,\nthere is nothing here.\n", "not a matrix"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, cause):
    with pytest.raises(MatrixError, match=cause):
        read(text)


def test_a_workbook_asks_only_among_sheets_that_hold_a_matrix():
    notes, data = [["About"], ["Made up"]], [[0.5, 1.5]] * 7
    assert read(workbook(notes=notes, data=data, cov=Q.tolist())).variable == "cov"
    content = workbook(notes=notes, cov=Q.tolist(), twice=(2 * Q).tolist())
    with pytest.raises(SeveralMatrices) as error:
        read(content)
    assert error.value.candidates == ("cov", "twice")
    np.testing.assert_array_equal(dense(content, variable="twice"), 2 * Q)


@pytest.mark.parametrize("text", [";a;b;c\nb;0,6;;\nc;0,3;0,5;\nd;0,1;0,2;0,4\n", ",b,c\na,.6,.3\nb,,.5\n"])
def test_a_triangle_without_its_diagonal_is_refused(text):
    with pytest.raises(MatrixError, match="without its diagonal"):
        load_matrix(text.encode())


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("0,2001,2002,2003\n2001,4,1,.5\n2002,1,3,.2\n2003,.5,.2,2\n", "leave the corner blank"),
        (",a,b,c\nb,4,1,0\na,1,3,0\nz,0,0,2\n", "share only some names"),
    ],
)
def test_names_in_doubt_get_a_notice(text, notice):
    with pytest.warns(ReadingNotice, match=notice):
        load_matrix(text.encode())
