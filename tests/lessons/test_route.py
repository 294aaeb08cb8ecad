"""The way through the lessons, and the links into it."""

import pytest

from logdet_explorer import Explorer
from logdet_explorer.lessons.job import LessonRun
from logdet_explorer.model.store import Store


def test_the_hour_is_about_fifteen_steps_and_ends_on_the_summary():
    job, seen = LessonRun(Store()), []
    while not job.summary:
        seen.append(job.place)
        job.forward()
        assert job.revealed and job.place == seen[-1]
        job.forward()
    assert seen == job.steps_of(hour=True) and 13 <= len(seen) <= 17
    job.forward()
    assert job.summary
    job.move(-1)
    assert (job.summary, job.place) == (False, seen[-1])


def test_a_chosen_lesson_is_taken_whole():
    job = LessonRun(Store())
    job.open("0-first-steps", 3)
    job.move(1)
    assert job.place == ("0-first-steps", 4)


@pytest.mark.parametrize(
    ("link", "place"),
    [
        ("?tab=lessons", ("0-first-steps", 1)),
        ("?tab=lessons&lessons.step=2", ("1-hutchinson", 2)),  # as version 0.1.0 wrote them
        ("?tab=lessons&example=laplacian-2d&m_vec=8", ("1-hutchinson", 1)),
        ("?tab=lessons&lessons.lesson=7-factors-and-colours&lessons.step=3", ("2-control-variate", 1)),
    ],
)
def test_a_link_opens_the_step_that_it_meant(link, place):
    first, second = Explorer(), Explorer()
    first.follow(link)
    second.follow(first.link())
    assert first.jobs["lessons"].place == second.jobs["lessons"].place == place
    assert first.jobs["lessons"].is_in_hour == second.jobs["lessons"].is_in_hour == (link == "?tab=lessons")


def test_the_settings_from_before_the_lessons_come_back_after_them():
    explorer = Explorer(example="wathen", m_vec=77, methods=["oslq"])
    explorer.show_tab("lessons")
    explorer.jobs["lessons"].open("3-depth-and-bias")
    assert (explorer.model.example, explorer.model.m_vec) == ("gmrf", 16)
    explorer.show_tab("live")
    assert (explorer.model.example, explorer.model.m_vec, explorer.model.methods) == ("wathen", 77, ["oslq"])
