import pytest
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import gallery
from logdet_explorer.lessons.job import LessonRun
from logdet_explorer.lessons.lesson import BUILT_IN
from logdet_explorer.model.host import Host
from logdet_explorer.model.problem import Problem
from logdet_explorer.model.store import Store
from logdet_explorer.model.study_jobs import LikelihoodScan, SpectrumSurvey, VarianceLab


def store_with(matrix, host=None, **settings):
    store = Store(host, **{"methods": ["slq", "oslq"], "m_vec": 6, "depth": 10} | settings)
    store.use(Problem("mine", matrix))
    return store


def test_a_study_runs_only_while_its_tab_is_shown():
    job = VarianceLab(Store(example="laplacian-2d", size=20_000), seeds=400)
    assert not job.poll() and not job.running
    job.active = True
    assert job.poll() and job.running
    job.active = False
    assert job.poll() and not job.running


def test_without_a_cheap_truth_a_shared_page_shows_what_it_can():
    store = store_with(aslinearoperator(gallery.laplacian_2d(60)), Host())
    with pytest.raises(RuntimeError, match="too costly to factorise"):
        VarianceLab(store).wait(60)
    survey = SpectrumSurvey(store).wait(60)
    assert survey.sweep is None and survey.curve is not None and survey.progress == 1


def test_a_study_that_cannot_run_says_why():
    with pytest.raises(RuntimeError, match="random probes"):
        VarianceLab(Store(methods=["exact"])).wait(60)
    with pytest.raises(RuntimeError, match="45x60"):
        LikelihoodScan(Store(), estimator="exact").wait(60)


def test_a_step_sets_every_control_and_computes_nothing_until_run():
    store = Store(sketch="gaussian", tol=0.1, seed=5)
    job = LessonRun(store)
    job.open("2-control-variate", 2)
    job.move(1)
    assert (job.lesson, job.step, job.wait(60).study) == ("2-rademacher-gaussian", 1, None)
    job.open("1-hutchinson", 3)
    assert (store.sketch, store.tol, store.m_vec, store.seed) == ("rademacher", None, 16, 5)
    store.m_vec = 5
    assert not job.is_as_written


def test_a_lesson_past_a_shared_pages_caps_is_left_out(tmp_path):
    text = (BUILT_IN / "1-hutchinson.toml").read_text(encoding="utf-8")
    (tmp_path / "deep.toml").write_text(text.replace("depth = 20", "depth = 999"), encoding="utf-8")
    job = LessonRun(Store(Host(lessons=tmp_path)))
    assert "deep" not in job.lessons and "more than this page allows" in job.problems[0]
    assert "deep" in LessonRun(Store(Host(lessons=tmp_path, trusted=True))).lessons
