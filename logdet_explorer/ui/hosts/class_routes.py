"""A class over plain HTTP, which the first process answers whichever one holds a visitor's page."""

from __future__ import annotations

import json
import re
import secrets
from typing import Any

from tornado.web import RequestHandler

from ...lessons.classroom import Classroom, ClosedVoteError

_COOKIE, _TOKEN = "logdet_voter", re.compile(r"[0-9a-f]{32}")
_FIELDS: dict[str, dict[str, type]] = {
    "vote": {"lesson": str, "step": int, "choice": int},
    "present": {"lesson": str, "step": int, "hour": bool, "summary": bool, "revealed": bool},
    "reset": {},
    "begin_again": {},
}
_LONGEST_BODY = 2000


def class_routes(classroom: Classroom) -> list[tuple[str, type[RequestHandler], dict[str, Any]]]:
    return [(f"/class/(state|{'|'.join(_FIELDS)})", _ClassHandler, {"classroom": classroom})]


class _ClassHandler(RequestHandler):
    """Every answer is the class as this browser may see it, with a `refusal` if something was not done."""

    def initialize(self, classroom: Classroom) -> None:
        self._classroom = classroom

    def prepare(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self._is_presenter = self._classroom.is_presenter(self.request.headers.get("X-Presenter", ""))
        self._voter = self.get_cookie(_COOKIE) or ""
        if not _TOKEN.fullmatch(self._voter):
            self._voter = ""
            self.set_cookie(_COOKIE, secrets.token_hex(16), httponly=True, samesite="Strict")

    def get(self, _: str) -> None:
        self._answer()

    def post(self, action: str) -> None:
        if action not in _FIELDS or (action != "vote" and not self._is_presenter):
            return self._answer("Only the presenter's link can do that.", 403)
        try:
            fields = self._fields(_FIELDS[action])
            if action != "vote":
                getattr(self._classroom, action)(**fields)
            elif self._voter:
                self._classroom.vote(self._voter, **fields)
            else:
                raise ClosedVoteError("Not counted: a vote needs this page's cookie.")
        except ClosedVoteError as error:
            return self._answer(str(error))
        except ValueError as error:
            return self._answer(str(error), 400)
        return self._answer()

    def _fields(self, kinds: dict[str, type]) -> dict[str, Any]:
        try:
            given = json.loads(self.request.body[:_LONGEST_BODY])
        except RecursionError:
            given = None
        if not isinstance(given, dict) or any(type(given.get(name)) is not kinds[name] for name in kinds):
            raise ValueError(f"The request needs {', '.join(kinds) or 'an empty object'}.")
        return {name: given[name] for name in kinds}

    def _answer(self, refusal: str = "", status: int = 200) -> None:
        seen = self._classroom.seen_by(self._voter, self._is_presenter)
        self.set_status(status)
        self.write(seen | {"isPresenter": self._is_presenter, "refusal": refusal})
