import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from logdet_explorer import gallery
from logdet_explorer.lessons.claims import Claim
from logdet_explorer.lessons.job import LessonRun
from logdet_explorer.lessons.lesson import BUILT_IN, load_lessons, read_lesson
from logdet_explorer.lessons.route import STORY
from logdet_explorer.model.host import Host
from logdet_explorer.model.store import Store
from logdet_explorer.studies import gamma_sweep
from logdet_explorer.ui.lessons.stage import cue_of

LESSONS = {name: read_lesson(BUILT_IN / f"{name}.toml") for name in STORY}
STEPS = [
    (name, i + 1) for name, lesson in LESSONS.items() for i, step in enumerate(lesson.steps) if step.plots
]
TEMPLATE = (BUILT_IN / "1-hutchinson.toml").read_text(encoding="utf-8")


def outcome(name, number, folder=None):
    job = LessonRun(Store(Host(lessons=folder)))
    job.open(name, number)
    job.run()
    return job.wait(300)


@pytest.mark.parametrize(("name", "number"), STEPS)
def test_a_study_has_claims_for_the_browser_s_walks_to_check(name, number):
    step = LESSONS[name].steps[number - 1]
    assert step.claims


def test_every_file_is_in_the_story():
    assert {path.stem for path in BUILT_IN.glob("*.toml")} == set(STORY)


@pytest.mark.parametrize("name", STORY)
def test_a_step_is_short_hides_its_answer_and_explains_each_wrong_choice(name):
    for step in LESSONS[name].steps:
        words = re.sub(r"\$.*?\$", "x", f"{step.text} {step.question} {step.notice}").split()
        assert len(words) <= 110, step.title
        assert step.heading != step.title and step.more
        assert [bool(why) for why in step.why] == [choice != step.answer for choice in step.choices]
        if step.mechanism:
            before, after = cue_of(step, is_revealed=False), cue_of(step, is_revealed=True)
            assert not before["isOpen"] and after["isOpen"]
            assert (
                dict(after["end"]).items() - dict(after["start"]).items() or before["parts"] != after["parts"]
            )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"shown": ("Nothing",)}, "shown has 'Nothing', but this mechanism has only The line; Corrected"),
        ({"start": {"Slope": 0}}, "start has 'Slope'"),
        ({"end": {"Slope b": 9}}, "Slope b takes a number from -0.25 to 0.75"),
    ],
)
def test_a_mistake_in_a_cue_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        cue_of(replace(LESSONS["2-control-variate"].steps[0], **change), is_revealed=False)


def test_a_false_claim_is_seen_to_be_false():
    study = outcome("3-depth-and-bias", 1).study
    assert not Claim("bias", "slq", below=0).holds(study)
    assert not Claim("bias", "oslq").holds(study)


def test_the_manuals_lesson_runs_and_is_right(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "teaching.md").read_text(encoding="utf-8")
    (tmp_path / "flat.toml").write_text(manual.split("```toml")[1].split("```")[0], encoding="utf-8")
    step, study = outcome("flat", 1, folder=tmp_path)
    assert step.claims[0].holds(study)


def test_a_folder_adds_lessons_and_a_broken_one_is_only_reported(tmp_path, monkeypatch):
    (tmp_path / "mine.toml").write_text(TEMPLATE.replace("Hutchinson's", "Mine"), encoding="utf-8")
    (tmp_path / "broken.toml").write_text("title = ")
    monkeypatch.setenv("LOGDET_LESSONS", str(tmp_path))
    lessons, (problem,) = load_lessons()
    assert list(lessons) == [*LESSONS, "mine"] and lessons["mine"].title.startswith("Mine")
    assert "broken.toml was left out" in problem
    assert "missing" in load_lessons(tmp_path / "absent")[1][0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('answer = "Fall to a half"', 'answer = "Half"', "Step 2: answer must be one of the choices"),
        ("One more digit", r"The price of $\theta$", "single quotes"),
        ("m_vec = 8", "mvec = 8", "'mvec' is not one of the keys"),
        ("m_vec = 8", "m_vec = 0", "m_vec must be"),
        ("size = 400", "size = 1e9", "size must lie"),
        ('"laplacian-2d"', '"nothing"', "example must be"),
        ('methods = ["slq"]', "methods = 3", "methods must be"),
        ('["rate"]', '["rate", "density"]', "plots must be"),
        ('plots = ["rate"]', 'mechanism = "probe"', "with no plots or claims"),
        ('["rate"]', '["histogram"]', "measure must be"),
        ('knobs = ["m_vec"]', 'knobs = ["size"]', "knobs must be among"),
        ("knobs = []", "shown = []", "shown belongs to a step with a mechanism"),
        ('  "The variance does, but the scatter is its square root.",', "", "a text for each choice"),
    ],
)
def test_a_mistake_in_a_lesson_is_named(tmp_path, old, new, cause):
    (tmp_path / "a.toml").write_text(TEMPLATE.replace(old, new), encoding="utf-8")
    with pytest.raises(ValueError, match=cause):
        read_lesson(tmp_path / "a.toml")


def test_deflation_stays_ahead_of_slq_some_way_from_the_best_gamma():
    K = gallery.EXAMPLES["rbf"].build(200, 1e4)
    gammas = K.eigenvalues[0] * np.array([2, 10])
    sweep = gamma_sweep(K.matrix, gammas=gammas, seeds=12, depth=15)
    assert (sweep.rms("oslq") < sweep.rms("slq")).all()
    assert (sweep.rms("osa-iop") < sweep.rms("slq")).tolist() == [True, False]
