import pytest

from logdet_explorer.lessons import classroom
from logdet_explorer.lessons.classroom import Classroom, ClosedVoteError

STEP = {"lesson": "0-first-steps", "step": 1}


def presented(room, revealed=False, **step):
    room.present(**(STEP | step), hour=True, summary=False, revealed=revealed)
    return room


def test_a_voter_has_one_vote_and_sees_the_tally_only_after_the_reveal():
    room = presented(Classroom())
    for voter, choice in (("a", 0), ("b", 2), ("a", 2), ("c", 1)):
        room.vote(voter, **STEP, choice=choice)
    assert room.seen_by("", is_presenter=True)["tally"] == {2: 2, 1: 1}
    assert room.seen_by("a", is_presenter=False)["tally"] is None
    seen = presented(room, revealed=True).seen_by("a", is_presenter=False)
    assert (seen["tally"], seen["position"]["guess"]) == ({2: 2, 1: 1}, 2)


def test_a_revealed_question_stays_closed_until_it_is_reset():
    room = presented(Classroom())
    room.vote("a", **STEP, choice=0)
    presented(presented(presented(room, revealed=True), step=2))
    with pytest.raises(ClosedVoteError, match="closed"):
        room.vote("b", **STEP, choice=1)
    room.reset()
    room.vote("b", **STEP, choice=1)
    assert room.seen_by("", is_presenter=True)["tally"] == {1: 1}


def test_votes_are_bounded(monkeypatch):
    monkeypatch.setattr(classroom, "MOST_VOTES", 2)
    room = presented(Classroom())
    for voter in "aba":
        room.vote(voter, **STEP, choice=0)
    with pytest.raises(ClosedVoteError, match="2 votes already"):
        room.vote("c", **STEP, choice=0)
    for wrong in ({"choice": 3}, {"choice": -1}, {"step": 0}, {"step": 9}, {"lesson": "other"}):
        with pytest.raises(ValueError, match=r"no choice|no such step"):
            room.vote("a", **(STEP | {"choice": 0} | wrong))


def test_a_rehearsal_can_be_cleared_from_every_question():
    room = presented(Classroom())
    room.vote("a", **STEP, choice=0)
    presented(presented(room, revealed=True), step=2).begin_again()
    presented(room).vote("b", **STEP, choice=1)
    assert room.seen_by("", is_presenter=True)["tally"] == {1: 1}
