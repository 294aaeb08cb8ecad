import inspect
import re
from pathlib import Path

import pytest

import logdet_explorer
from logdet_explorer import __version__, logdet
from logdet_explorer.runs.settings import Settings
from tests.pace import slow_except

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


WITH_EXAMPLES = [page for page in PAGES if examples(page)]
QUICK = [page for page in WITH_EXAMPLES if page.stem not in ("inference", "kernels", "studies")]


@pytest.mark.parametrize("page", slow_except(WITH_EXAMPLES, *QUICK), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for code in examples(page):
        exec(compile(code, page.name, "exec"), namespace)


def test_the_citation_has_the_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_reference_has_every_public_name():
    listed = re.findall(
        r"^::: logdet_explorer\.(\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE
    )
    assert set(logdet_explorer.__all__) <= set(listed)


def test_links_resolve_and_the_readme_lists_every_page():
    linked = set()
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
            if page == PAGES[0]:
                linked.add(ROOT / target)
    assert set(PAGES[1:]) <= linked


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_table_is_empty(page):
    assert not re.search(r"^\|[-:| ]+\|\n(?!\|)", page.read_text(encoding="utf-8"), re.MULTILINE)


def test_the_defaults_that_the_reference_shows_are_those_of_every_call():
    shown = inspect.signature(logdet).parameters
    assert {name: shown[name].default for name in vars(Settings())} == vars(Settings())
