"""The order of the story, and the steps of it that make a first hour."""

from __future__ import annotations

from collections.abc import Mapping, Sized
from typing import NamedTuple


class Place(NamedTuple):
    lesson: str
    step: int  # from 1


# Users' files replace lessons by name, so the names cannot follow the story. Each has its steps of the hour.
STORY: dict[str, tuple[int, ...]] = {
    "0-first-steps": (1, 2, 3),
    "1-hutchinson": (1, 2),
    "2-control-variate": (1, 2),
    "2-rademacher-gaussian": (),
    "4-algorithms": (1, 2, 3),
    "4-deflation-wins": (),
    "5-deflation-loses": (),
    "7-factors-and-colours": (1, 2),
    "3-building-a-probe": (2, 4),
    "3-depth-and-bias": (2,),
    "6-gamma": (),
    "7-preconditioning": (),
    "8-rivals": (),
    "9-fitting": (),
}
# Steps that released links name, and that have gone to another lesson.
MOVED = {Place("7-factors-and-colours", 3): Place("2-control-variate", 1)}


def every_step(steps: Mapping[str, Sized]) -> list[Place]:
    """`steps` has those of each lesson, by its name."""
    return [Place(name, index + 1) for name, own in steps.items() for index in range(len(own))]


def first_hour(steps: Mapping[str, Sized]) -> list[Place]:
    return [place for place in every_step(steps) if place.step in STORY.get(place.lesson, ())]
