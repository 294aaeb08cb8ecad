import io
import zipfile

import numpy as np
import pytest

from logdet_explorer import MatrixError
from tests.readers import fuzz
from tests.readers.writers import Q, dense, read, workbook, zipped

ROWS = Q.tolist()
ENTRIES = [[i + 1, j + 1, Q[i, j]] for i, j in np.argwhere(np.tril(Q))]
LAST_ARE_FORMULAS = [*([*row[:5], f"={row[5]}"] for row in ROWS[:5]), [f"={x}" for x in ROWS[5]]]


def rewritten(content, replacements):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in replacements.items():
        assert any(old in text for text in members.values()), old
        members = {name: text.replace(old, new) for name, text in members.items()}
    return zipped(members)


def with_saved_values(content, value_of):
    numbers = set(ROWS[5])
    return rewritten(content, {f"<f>{x}</f><v />": f"<f>{x}</f><v>{value_of(x)}</v>" for x in numbers})


@pytest.mark.parametrize(
    "rows",
    [
        LAST_ARE_FORMULAS,
        [["", *"abcdef"], *([name, *row] for name, row in zip("abcdef", LAST_ARE_FORMULAS, strict=True))],
        [row[::-1] for row in LAST_ARE_FORMULAS[::-1]],
        [row[: k + 1] for k, row in enumerate(LAST_ARE_FORMULAS)],
        [[f"={x}" for x in row] for row in ROWS],
        [*ROWS[:5], [*ROWS[5][:5], "=2.25"]],
        [*ENTRIES[:-3], *([f"={x}" for x in entry] for entry in ENTRIES[-3:])],
        [[i, j, f"={x}"] for i, j, x in ENTRIES],
    ],
    ids=["last", "named", "first", "triangle", "all", "one", "entries", "values"],
)
def test_formulas_without_values_in_the_matrix_are_refused(rows):
    with pytest.raises(MatrixError, match=r"formulas with no saved value.*cell [A-G]\d.*recalculate"):
        read(workbook(Sheet=rows))


def test_saved_values_are_read_unless_all_are_stand_in_zeros():
    content = workbook(Sheet=LAST_ARE_FORMULAS)
    np.testing.assert_array_equal(dense(with_saved_values(content, lambda x: x)), Q)
    with pytest.raises(MatrixError, match="no saved value"):
        read(with_saved_values(content, lambda x: 0))


@pytest.mark.parametrize(
    "sheets",
    [
        {"Q": [*ROWS, [], ["det", "=MDETERM(A1:F6)"]]},
        {"Q": [[*row, "=SUM(A1:F1)"] for row in ROWS]},
        {"Q": ROWS, "twice": [["=2*Q!A1"] * 6] * 6},
    ],
)
def test_formulas_beside_the_matrix_only_give_a_notice(sheets):
    file = read(workbook(**sheets))
    np.testing.assert_array_equal(file.matrix, Q)
    assert "no saved value" in file.notices[0]


def test_a_strict_open_xml_workbook():
    usual, strict = "http://schemas.openxmlformats.org/{}/2006/", "http://purl.oclc.org/ooxml/{}/"
    namespaces = {usual.format(part): strict.format(part) for part in ("spreadsheetml", "officeDocument")}
    content = workbook(Sheet=[list("abcdef"), *ROWS])
    content = rewritten(content, namespaces | {"<workbook ": '<workbook conformance="strict" '})
    np.testing.assert_array_equal(dense(content), Q)


def renamed(content, names):
    members = fuzz.members(content)
    for old, new in names.items():
        members = {
            name.replace(old, new): part.replace(old.encode(), new.encode()) for name, part in members.items()
        }
    return zipped(members)


@pytest.mark.parametrize(
    "names",
    [
        {"workbook.xml": "workbook2.xml"},
        {
            "xl/": "book/",
            "workbook.xml": "Main.dat",
            "sheet1.xml": "Data.part",
            "sharedStrings.xml": "words.xml",
        },
        {"sheet.main+xml": "unknown+xml"},
    ],
)
def test_a_workbook_is_found_through_its_relationships(names):
    rows = [["", *"abcdef"], *([name, *row] for name, row in zip("abcdef", ROWS, strict=True))]
    np.testing.assert_array_equal(dense(renamed(workbook(Sheet=rows), names)), Q)
    with pytest.raises(MatrixError, match="no saved value"):
        read(renamed(workbook(Sheet=LAST_ARE_FORMULAS), names))


def test_a_workbook_that_lacks_a_sheet_is_refused():
    content = rewritten(workbook(K=ROWS, M=ROWS), {'sheet2.xml" Id': 'lost.xml" Id'})
    with pytest.raises(MatrixError, match="damaged: it lacks the sheet"):
        read(content)
