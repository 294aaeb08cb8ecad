"""Text stays text by default, and our own markup is never mistaken for it."""

import ast
import json
import re
from pathlib import Path

import pytest
from markupsafe import Markup

import logdet_explorer
from logdet_explorer import Explorer, gallery
from logdet_explorer.lessons.mechanisms import MECHANISMS
from logdet_explorer.model.problem import Problem
from logdet_explorer.ui.markup import box, joined, table, tag
from logdet_explorer.ui.mechanisms import mechanism_json
from logdet_explorer.ui.page.controls import Controls
from logdet_explorer.ui.page.frames import Frames
from logdet_explorer.ui.page.view import View
from logdet_explorer.ui.tabs import TABS
from tests.pace import slow_except

HOSTILE = '"><img src=x onerror=alert(1)>'
OUR_TAG_AS_TEXT = re.compile(r"&lt;/?(?!img)[a-z]")


def test_every_way_in_escapes():
    pieces = [
        tag("p", HOSTILE, title=HOSTILE),
        tag("p", title=Markup('<b title="x">"</b>') + HOSTILE).replace("&lt;img", ""),
        box(HOSTILE, HOSTILE),
        table([HOSTILE], [[HOSTILE]]),
        joined([HOSTILE, HOSTILE], HOSTILE),
        Controls().button(HOSTILE, print),
        Controls().select(HOSTILE, HOSTILE, {HOSTILE: HOSTILE}, None, print),
        json.loads(Frames().finish({"main": HOSTILE}, {})[0])["parts"]["main"],
    ]
    assert not [piece for piece in pieces if "<img" in piece or '""' in piece.replace('=""', "")]


def test_no_formatted_string_in_the_package_builds_a_tag():
    for path in Path(logdet_explorer.__file__).parent.rglob("*.py"):
        strings = [n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, ast.JoinedStr)]
        texts = [part.value for one in strings for part in one.values if isinstance(part, ast.Constant)]
        assert not [text for text in texts if re.search(r"</[a-z]|<[a-z]+[ >]", text)], path


@pytest.mark.parametrize("is_own", slow_except([False, True], True))
@pytest.mark.parametrize("name", TABS)
def test_a_tab_shows_no_tag_as_text_and_no_text_as_a_tag(name, is_own):
    own = Problem(HOSTILE, gallery.wathen(4), HOSTILE, HOSTILE, notices=(HOSTILE,))
    explorer = Explorer(own if is_own else None, tab=name, size=100, m_vec=6)
    explorer.jobs["variance"].seeds, explorer.jobs["likelihood"].grid = 10, "45x60"
    view = View(explorer, True, lambda: None)
    view._tabs[name].finish()
    frame = view.frame(whole=True)[0]
    assert "<img" not in frame and not OUR_TAG_AS_TEXT.search(frame)
    assert not is_own or name in ("likelihood", "lessons") or "&lt;img" in frame
    explorer.close()


@pytest.mark.parametrize("name", slow_except(MECHANISMS, "probe", "oslq"))
def test_a_mechanism_shows_no_tag_as_text(name):
    assert not OUR_TAG_AS_TEXT.search(mechanism_json(name))
