"""The page's side in the browser: a style sheet, and scripts that show the server's frames."""

from pathlib import Path

_FOLDER = Path(__file__).parent
STYLE = (_FOLDER / "style.css").read_text(encoding="utf-8")
# One script, since a notebook or a saved page can import no files. Each part uses only those before it.
SCRIPT = "\n".join(
    (_FOLDER / f"{name}.js").read_text(encoding="utf-8")
    for name in ("morph", "figures", "mechanisms", "inputs", "screen")
)
EXPORTED_SCRIPT = SCRIPT + (_FOLDER / "exported.js").read_text(encoding="utf-8")
