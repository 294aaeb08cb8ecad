"""Giving the page a matrix: by dropping a file, or by naming one where the host allows it."""

from __future__ import annotations

from functools import partial
from typing import Any

import panel as pn

from ...model.files import Choice, Opener
from .controls import Controls
from .theme import WIDE, html, notice, styled

_PROMPT = "Choose a matrix…"


class _Dropper(pn.widgets.FileDropper):
    """Keeps every file as bytes, and holds the server to the size limit that the browser is told of."""

    _opener: Opener
    _controls: Controls

    def _process_event(self, event: Any) -> None:
        data = event.data
        if event.event_name != "upload_event":
            return
        if data["chunk"] == 1:
            self._received = bytearray()
        if len(self._received) <= self._opener.store.host.limits.file_bytes:  # past it, the reader refuses
            self._received += bytes(data["data"])
        if data["chunk"] == data["total_chunks"]:
            self._controls.dispatch(partial(self._opener.open, str(data["name"]), bytes(self._received)))
            self._received = bytearray()


def file_controls(opener: Opener, controls: Controls) -> list[Any]:
    host, parts = opener.store.host, []
    if pn.state.curdoc is not None and pn.state.curdoc.session_context is not None:
        # JupyterLab reports a large upload as done and delivers nothing, so notebooks take a path instead.
        limit = f"{-(-host.limits.file_bytes // 10**6)}MB"
        dropper = _Dropper(max_file_size=limit, chunk_size=4_000_000, previews=[], **WIDE)
        dropper._opener, dropper._controls = opener, controls
        parts.append(styled(dropper, "dropper"))
    if host.opens_names:
        kinds = ["Path of a matrix file" if host.trusted else "File in the shared folder"] * (
            host.trusted or bool(host.folder)
        )
        entry = pn.widgets.TextInput(placeholder=" or ".join(kinds or ["suitesparse:Group/name"]), **WIDE)

        def submit(_: Any) -> None:
            if name := (entry.value_input or "").strip():
                controls.dispatch(partial(opener.open, name))

        entry.param.watch(submit, "enter_pressed")
        parts.append(styled(entry, "path"))

    status = html(visible=False)
    variables = styled(pn.widgets.Select(options=[_PROMPT], visible=False, **WIDE), "variables")

    def pick(event: Any) -> None:
        if event.new != _PROMPT:
            controls.dispatch(partial(opener.pick, event.new))

    variables.param.watch(pick, "value")

    def refresh() -> None:
        choice = opener.latest if isinstance(opener.latest, Choice) and not opener.stale else None
        if opener.error:
            status.object = notice(opener.error, "error")
        else:
            status.object = (
                notice("Reading the file…", "info")
                if opener.running
                else notice(choice.message, "info")
                if choice
                else ""
            )
        status.visible, variables.visible = bool(status.object), bool(opener.candidates)
        variables.options = [_PROMPT, *opener.candidates]

    controls.on_refresh(refresh)
    return [*parts, status, variables]
