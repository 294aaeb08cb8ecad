import gzip

import numpy as np
import pytest

from logdet_explorer import MatrixError
from logdet_explorer.readers import Limits
from tests.readers.writers import Q, coded_lines, dense, gal, gwt, read, triplet_lines, workbook, zipped

LINKS = np.abs(Q - np.diag(Q.diagonal()))
WEIGHTS = np.pad(LINKS + np.triu(LINKS), (0, 1))  # not symmetric, and the last unit is an island
NEIGHBOURS = (WEIGHTS != 0).astype(float)
RING = np.roll(np.eye(30), 1, axis=1) + np.roll(np.eye(30), -1, axis=1)
COUNTED = list(range(1, 8))
IDS = {
    "from 1": COUNTED,
    "from 0": list(range(7)),
    "codes": [51840, 51001, 51510, 51003, 51199, 51005, 51007],
    "long codes": [10**18 + k for k in (3, 1, 2, 7, 5, 4, 6)],
    "text": ["Kent", "NA", "Å1", "b", '"New York"', "7", "Skye"],
}


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("header", ["7", "0 7 my map.shp POLY_ID"])
@pytest.mark.parametrize("is_named", [True, False])
def test_weights_are_read_as_stored_whatever_the_ids(ids, header, is_named):
    for ending, text, expected in (
        ("gal", gal(NEIGHBOURS, IDS[ids], header), NEIGHBOURS),
        ("GWT", gwt(WEIGHTS, IDS[ids], header), WEIGHTS),
    ):
        file = read(text, name=f"w.{ending}" if is_named else None)
        np.testing.assert_array_equal(file.matrix.toarray(), expected)
        assert any("order" in notice for notice in file.notices) != ids.startswith("from")


@pytest.mark.parametrize("island", ["\n", ""])
@pytest.mark.parametrize("place", [0, 3, 6])
def test_an_island_may_stand_anywhere_with_or_without_its_empty_line(island, place):
    order = np.insert(np.arange(6), place, 6)
    W = NEIGHBOURS[np.ix_(order, order)]
    np.testing.assert_array_equal(dense(gal(W, order + 1, island=island)), W)
    np.testing.assert_array_equal(dense(gwt(W, COUNTED)), W)


def test_lines_of_two_numbers_are_told_apart():
    np.testing.assert_array_equal(dense(gal(RING, range(1, 31))), RING)
    np.testing.assert_array_equal(dense("30\n" + triplet_lines(RING, line="{} {}\n")), RING)
    np.testing.assert_array_equal(dense("2\n1 0\n2 0\n"), [[1, 0], [2, 0]])


def test_a_name_settles_what_the_content_leaves_open():
    one_way = np.triu(RING)
    text = gwt(one_way, range(1, 31))
    np.testing.assert_array_equal(dense(text), RING)
    np.testing.assert_array_equal(dense(gzip.compress(text.encode()), name="w.gwt.gz"), one_way)
    np.testing.assert_array_equal(dense(zipped({"maps/w.gwt": text})), one_way)


def test_wrapped_lists_and_other_spellings_of_an_id():
    text = "3\n100000 2\n07\n8.0\n7 1\n1e+05\n8 0\n"
    np.testing.assert_array_equal(dense(text, name="w.gal"), [[0, 1, 1], [1, 0, 0], [0, 0, 0]])


GAL, GWT = gal(NEIGHBOURS, COUNTED), gwt(WEIGHTS, COUNTED, "0 7 map ID")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GAL.removesuffix("7 0\n\n"), "truncated.*declares 7 units, and it lists 6"),
        (GAL.partition("3 5\n")[0], "truncated"),
        (GAL + "8 0\n", "damaged.*goes on at line 16"),
        (GAL.replace("7 0", "6 0"), "second record for '6'"),
        (GAL.replace("\n2 5\n", "\n2 9\n"), "neighbour '9'"),
        (GAL.replace("\n2 5\n", "\n2 5 1\n"), "line 12 gives '6' 2 neighbours"),
        (GWT.replace("0 7", "0 5"), "declares 5 units, and its links name 6"),
        (GWT.replace("2 1 1.25", "2 1"), "weight on line 4 is empty"),
        (GWT.replace("2 1 1.25", "2 1 far"), "line 4 holds 'far'"),
        (GWT[:-6], "truncated"),
        (gwt(RING, range(1, 31), "0 30 map ID").partition("\n20 19")[0], "truncated.*no links of their own"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(MatrixError, match=cause):
        read(text)


@pytest.mark.parametrize("limit", ["rows", "entries"])
def test_neighbour_lists_keep_the_limits(limit):
    with pytest.raises(MatrixError, match=f"Limits.{limit}"):
        read(GAL, limits=Limits(**{limit: 5}))


@pytest.mark.parametrize(
    "codes",
    [
        range(51001, 51031),
        range(1, 61, 2),
        range(101, 131),
        [k**3 for k in range(1, 31)],
        range(36061000100, 36061000130),
    ],
)
@pytest.mark.parametrize("above", ["", "from to weight\n", "30\n", "30 30\n", "30 30 60\n", "60\n"])
def test_codes_in_a_triplet_list_are_not_taken_for_positions(codes, above):
    file = read(above + coded_lines(RING, codes))
    np.testing.assert_array_equal(file.matrix.toarray(), RING)
    assert any("codes" in notice or "ids" in notice for notice in file.notices)


def test_a_triangle_in_another_order_than_its_codes_is_mirrored():
    codes = IDS["codes"][:6]
    order = np.argsort(codes)
    np.testing.assert_array_equal(dense(coded_lines(np.tril(Q), codes)), Q[np.ix_(order, order)])


@pytest.mark.parametrize("isolated", [[0], [3, 4, 17], list(range(5, 25))])
def test_isolated_nodes_keep_their_rows_and_the_advice_drops_them(isolated):
    n = 30 + len(isolated)
    positions = np.delete(np.arange(n), isolated)
    text = coded_lines(RING, positions + 1)
    file = read(text)
    assert file.matrix.shape == (n, n)
    np.testing.assert_array_equal(file.matrix.toarray()[np.ix_(positions, positions)], RING)
    assert "ambiguous" in file.notices[0]
    assert "variable='codes'" in file.notices[0]
    assert "the line 30 above" in file.notices[0]
    np.testing.assert_array_equal(dense(text, variable="codes"), RING)
    np.testing.assert_array_equal(dense(f"30\n{text}"), RING)


def test_positions_can_be_asked_for_or_declared():
    text = coded_lines(RING, range(971, 1001))
    sheet = workbook(W=[[float(word) for word in line.split()] for line in text.splitlines()])
    assert read(sheet).matrix.shape == (30, 30)
    for file in (
        read(text, variable="positions"),
        read(sheet, variable="positions"),
        read(f"1000\n{text}"),
        read(f"{text}1000 1000 0\n"),
    ):
        np.testing.assert_array_equal(file.matrix[970:, 970:].toarray(), RING)
