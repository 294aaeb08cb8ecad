"""Giving the page a matrix: by dropping a file, or by naming one where the host allows it."""

from __future__ import annotations

import base64
from typing import Any

from ...matrices.errors import GRAPH_ADVICE
from ...model.files import Choice, Opener, Refused
from ...model.other_answers import OtherAnswer, for_the_page
from ...model.problem import Problem
from ...readers import FORMATS
from ..markup import box, caption, joined, notice, tag
from .controls import Controls

_BY_TITLE = sorted(FORMATS.values(), key=lambda entry: entry.title.lower())
_FORMATS = {None: "Automatic"} | {entry.name: entry.title for entry in _BY_TITLE}
_TRIANGLES = {None: "Automatic", True: "Mirror", False: "As stored"}


class FileInput:
    """JupyterLab loses a large message without a word, so only a served page `takes_uploads`."""

    def __init__(self, opener: Opener, answer: OtherAnswer, controls: Controls, takes_uploads: bool) -> None:
        self._opener, self._answer = opener, answer
        self._controls, self._takes_uploads = controls, takes_uploads
        self._host = opener.store.host
        self._received, self._expected = bytearray(), 0

    def markup(self) -> str:
        about = box("notices", self._status(), self._variables(), self._reading())
        return joined([self._dropper(), self._path_box(), about])

    def _dropper(self) -> str:
        if not self._takes_uploads:
            return ""
        action, limit = self._controls.on("upload", self._take_chunk), self._host.limits.file_bytes
        field = tag("input", type="file", data_limit=limit, data_action=action)
        return tag("label.dropper", "Or drop your own matrix file", field)

    def _path_box(self) -> str:
        host = self._host
        if not host.opens_names:
            return ""
        prompt = (
            "Path of a matrix file"
            if host.trusted
            else "File in the shared folder"
            if host.folder
            else "suitesparse:Group/name"
        )
        action = self._controls.on(
            "path", lambda name: self._opener.open(name.strip()) if name.strip() else None
        )
        names = {"placeholder": prompt, "aria_label": prompt}
        return tag("input.path", type="text", data_on_enter=True, data_action=action, **names)

    def _status(self) -> str:
        opener = self._opener
        if self._received:
            return notice(f"Receiving the file: {len(self._received) / self._expected:.0%}", "info")
        if opener.error:
            return self._refusal()
        if opener.running:
            return notice("Reading the file…", "info")
        return (
            notice(opener.latest.message, "info")
            if isinstance(opener.latest, Choice) and not opener.stale
            else ""
        )

    def _refusal(self) -> str:
        """A graph is no fault, and a matrix that has got its other answer needs no more advice."""
        opener, asked = self._opener, self._answer.asked
        if isinstance(opener.latest, Refused) and not opener.stale:
            problem = opener.latest.problem
            if asked is not None and asked[0] is problem and not self._answer.error:
                return ""
            if GRAPH_ADVICE in opener.error:
                return notice(f"{problem.name} looks like a graph. Choose what to ask of it.", "info")
        return notice(for_the_page(opener.error), "error")

    def _variables(self) -> str:
        opener = self._opener
        if not opener.candidates:
            return ""
        chosen = opener.request.variable if opener.request else None
        options = {"": "Choose a matrix…"} | {name: name for name in opener.candidates}
        picker = self._controls.select("variable", "Which matrix", options, chosen or "", opener.pick)
        return box("control variables", picker)

    def _reading(self) -> str:
        """How the file was read, and the controls that say otherwise."""
        opener, controls, request = self._opener, self._controls, self._opener.request
        if request is None:
            return ""

        def choice(name: str, label: str, options: dict[Any, str], tip: str) -> str:
            chosen = getattr(request, name)
            select = controls.select(name, label, options, chosen, lambda to: opener.read_again(**{name: to}))
            return box(f"control control-{name}", tag("span.label", label, title=tip), select)

        latest = None if opener.stale else opener.latest
        problem = latest.problem if isinstance(latest, Refused) else latest
        links_only = controls.tick(
            "binary",
            "Links only: every weight is 1",
            request.binary,
            lambda on: opener.read_again(binary=bool(on)),
        )
        return box(
            "reading-choices",
            caption(problem.caption) if isinstance(problem, Problem) else "",
            box(
                "pair",
                choice("format", "Format", _FORMATS, "What the file is, if not what it looks like."),
                choice(
                    "symmetric", "Triangle", _TRIANGLES, "What to do with entries stored on one side only."
                ),
            ),
            box("control control-binary", links_only),
        )

    def _take_chunk(self, chunk: dict[str, Any]) -> None:
        name, received, self._received = str(chunk["name"]), self._received, bytearray()
        try:
            if "failure" in chunk:
                raise ValueError(f"The browser could not read it: {chunk['failure']}")
            self._expected, start = int(chunk["size"]), int(chunk["start"])
            if start == 0:
                received.clear()
            elif start != len(received):
                raise ValueError("A part of it was lost on the way. Drop it again.")
            received += base64.b64decode(chunk["data"])
            self._host.limits.require("file_bytes", max(self._expected, len(received)))
        except ValueError as error:
            raise ValueError(f"{name} was not loaded. {error}") from None
        if len(received) < self._expected:
            self._received = received
        else:
            self._opener.open(name, bytes(received))
