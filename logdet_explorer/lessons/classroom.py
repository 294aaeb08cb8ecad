"""A class: where its presenter is, and the room's predictions. Nothing of it is written anywhere."""

from __future__ import annotations

import secrets
from collections import Counter
from pathlib import Path
from typing import Any

from .lesson import Step, load_lessons

MOST_VOTES = 2000  # on one question


class ClosedVoteError(Exception):
    """A vote that came too late, or found no room."""


class Classroom:
    """One thread may call it. A voter is a random token, and a question is the `key` of a step."""

    def __init__(self, lessons: Path | None = None) -> None:
        self.presenter_key = secrets.token_urlsafe(16)
        self._folder = lessons
        self._position: dict[str, Any] | None = None
        self._votes: dict[str, dict[str, int]] = {}
        self._revealed: set[str] = set()
        self._moves = 0

    def is_presenter(self, key: str) -> bool:
        return secrets.compare_digest(key.encode(), self.presenter_key.encode())

    def present(self, lesson: str, step: int, hour: bool, summary: bool, revealed: bool) -> None:
        """A question that has been revealed stays so until it is reset."""
        question = self._step(lesson, step).key
        self._position = {
            "lesson": lesson,
            "step": step,
            "hour": hour,
            "summary": summary,
            "question": question,
        }
        if revealed:
            self._revealed.add(question)
        self._moves += 1

    def reset(self) -> None:
        """Ask the presenter's question afresh."""
        if self._position is not None:
            self._votes.pop(self._position["question"], None)
            self._revealed.discard(self._position["question"])
            self._moves += 1

    def begin_again(self) -> None:
        """Ask every question afresh, as after a rehearsal."""
        self._votes.clear()
        self._revealed.clear()
        self._moves += 1

    def vote(self, voter: str, lesson: str, step: int, choice: int) -> None:
        """A later vote of the same voter replaces the earlier one."""
        asked = self._step(lesson, step)
        if not 0 <= choice < len(asked.choices):
            raise ValueError(f"This question has no choice {choice}.")
        if asked.key in self._revealed:
            raise ClosedVoteError("Not counted: the vote has closed.")
        votes = self._votes.setdefault(asked.key, {})
        if voter not in votes and len(votes) >= MOST_VOTES:
            raise ClosedVoteError(f"Not counted: there are {MOST_VOTES:,} votes already.")
        votes[voter] = choice

    def seen_by(self, voter: str, is_presenter: bool) -> dict[str, Any]:
        """A student gets the tally only after the reveal."""
        if self._position is None:
            return {"moves": self._moves, "position": None, "tally": None}
        question = self._position["question"]
        votes, is_revealed = self._votes.get(question, {}), question in self._revealed
        return {
            "moves": self._moves,
            "position": self._position | {"guess": votes.get(voter), "revealed": is_revealed},
            "tally": Counter(votes.values()) if is_presenter or is_revealed else None,
        }

    def _step(self, lesson: str, number: int) -> Step:
        lessons, _ = load_lessons(self._folder)
        if lesson not in lessons or not 1 <= number <= len(lessons[lesson].steps):
            raise ValueError("There is no such step. Reload the page.")
        return lessons[lesson].steps[number - 1]
