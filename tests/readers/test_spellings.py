"""Text formats without a signature read the same however they were saved."""

import re

import numpy as np
import pytest

from tests.readers.writers import Q, abaqus, coded_lines, dense, gal, grm_text, gwt

IDS = [51001, 51003, 51005, 51007, 51510, 51840]
TEXTS = {
    "a.gal": (gal(Q, IDS), Q != 0),
    "b.gal": (gal(Q, list("åbçdéf"), "0 6 map ID"), Q != 0),
    "a.gwt": (gwt(Q, IDS), Q),
    "b.gwt": (gwt(Q, list("åbçdéf"), "0 6 map ID"), Q),
    "a.dat": (coded_lines(Q, IDS), Q),
    "a.grm": (grm_text(Q), Q),
    "a.mtx": (abaqus(np.tril(Q)), Q),
}
SPACINGS = [
    lambda text: text.rstrip(),
    lambda text: re.sub("[ \t]+", "\t", text),
    lambda text: "  " + re.sub("[ \t]+", "    ", text).replace("\n", " \n  "),
    lambda text: "\n" + text.replace("\n", "\n\n"),
    lambda text: "# made by hand\n" + text,
]


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_line_ends_and_spacings(name, encoding):
    text, expected = TEXTS[name]
    for spaced in SPACINGS:
        for line_end in ("\n", "\r\n", "\r"):
            content = spaced(text).replace("\n", line_end).encode(encoding)
            for given_name in (name, None):
                np.testing.assert_array_equal(dense(content, name=given_name), expected)
