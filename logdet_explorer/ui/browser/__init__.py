"""The page's side in the browser: a style sheet, and scripts that show the server's frames."""

from pathlib import Path

_FOLDER = Path(__file__).parent
_LESSON_SCRIPTS = (
    "mathematics",
    "mechanism",
    "handled",
    "tilting",
    "painting",
    "dragging",
    "stage",
    "answers",
    "classroom",
    "lesson",
)


def _joined(*names: str) -> str:
    return "\n".join((_FOLDER / name).read_text(encoding="utf-8") for name in names)


STYLE = _joined("style.css", "lessons/style.css")
# One script, since a notebook or a saved page can import no files. Each part uses only those before it.
SCRIPT = _joined(
    "morph.js", "figures.js", "inputs.js", *(f"lessons/{name}.js" for name in _LESSON_SCRIPTS), "screen.js"
)
EXPORTED_SCRIPT = SCRIPT + _joined("lessons/exported.js")
