import threading

import pytest

from logdet_explorer import MatrixError, gallery, logdet
from logdet_explorer.model import live as live_module
from logdet_explorer.model.host import Host
from logdet_explorer.model.job import Job
from logdet_explorer.model.links import apply_query, from_query, to_query
from logdet_explorer.model.live import LiveRun
from logdet_explorer.model.problem import Problem
from logdet_explorer.model.store import EVERYTHING, Store
from logdet_explorer.model.turns import Queue, Ticket
from tests.allowances import allows_bias


class Endless(Job):
    watched = ("m_vec",)

    def __init__(self, store):
        self.started, self.ended = threading.Semaphore(0), []
        super().__init__(store)

    def work(self):
        m_vec = self.store.m_vec

        def items(ticket):
            self.started.release()
            try:
                while m_vec != 99:
                    yield m_vec
                yield threading.current_thread()
            finally:
                self.ended.append(m_vec)

        return items


@allows_bias
def test_the_model_gives_the_library_s_numbers():
    store = Store(example="wathen", methods=["slq", "xtrace", "exact"])
    live = LiveRun(store)
    for change in ({}, {"m_vec": 12}, {"gamma": 3.0, "sketch": "gaussian"}, {"size": 300, "depth": None}):
        store.param.update(**change)
        frame = live.wait()
        for method, result in frame.results.items():
            assert (
                result.value
                == logdet(store.problem.operand, method, **store.keywords() | {"max_depth": 1000}).value
            )
        assert frame.truth == pytest.approx(frame.results["exact"].value)


def test_a_change_cancels_the_run_and_starts_the_next_off_the_thread():
    job = Endless(Store())
    job.active = True
    assert job.started.acquire(timeout=30)
    job.store.m_vec = 99
    assert job.wait(30) is not threading.current_thread()
    assert job.ended == [30, 99]


def test_only_an_active_job_computes():
    job = Endless(Store())
    assert not job.started.acquire(timeout=0.1)
    job.active = True
    assert job.started.acquire(timeout=30)
    job.active = False
    job.store.m_vec = 99
    assert not job.started.acquire(timeout=0.1)
    job.wait(30)
    assert job.ended == [30, 99]


def test_an_error_keeps_the_last_good_result():
    live = LiveRun(Store())
    good = live.wait()
    live.store.use(Problem("bad", [[1, 2], [2, 1]]))
    with pytest.raises(RuntimeError, match="not positive definite"):
        live.wait()
    assert live.latest is good
    assert live.stale


def test_playback_steps_and_holds_still_under_a_slider():
    live = LiveRun(Store(methods=["slq"]), playing=False)
    live.wait()
    for count in (2, 3):
        live.step(), live.poll()
        assert live.shown.results["slq"].probes == count
    live.pace = "instant"
    live.play(), live.poll()
    live.param.update(pace="slow", playing=False)
    live.store.m_vec = 40
    live.wait()
    assert live.shown.results["slq"].probes == 40
    live.store.new_seed()
    live.wait()
    assert live.shown.results["slq"].probes == 1


def test_a_long_run_gives_way_to_a_short_one():
    queue = Queue(places=1)
    long, short = Ticket(queue), Ticket(queue)
    queue.join(long), queue.join(short)

    def spin():
        while not long.is_set():
            pass

    (hog := threading.Thread(target=spin, daemon=True)).start()
    (waiter := threading.Thread(target=short.is_set, daemon=True)).start()
    waiter.join(30)
    assert not waiter.is_alive()
    long.set(), short.set()
    hog.join(30)
    assert not hog.is_alive()
    assert len(queue) == 0


def test_a_served_page_is_capped():
    store = Store(Host())
    with pytest.raises(ValueError, match="at most 300"):
        store.m_vec = 10_000
    store.param.update(size=10**9, reorthogonalize=True, depth=300)
    assert store.shape()[0] == gallery.EXAMPLES[store.example].size.high
    with pytest.raises(ValueError, match="more memory"):
        store.require_affordable(store.shape()[0], store.keywords())
    assert Store(m_vec=10_000).m_vec == 10_000


def test_a_visitor_reads_nothing_that_the_host_has_not_shared(tmp_path):
    (folder := tmp_path / "shared").mkdir()
    for path in (folder / "open.mtx", tmp_path / "private.mtx"):
        path.touch()
    (folder / "link.mtx").symlink_to(tmp_path / "private.mtx")
    host = Host(folder=folder)
    assert host.resolve("open.mtx") == str((folder / "open.mtx").resolve())
    for name in (
        "../private.mtx",
        str(tmp_path / "private.mtx"),
        "link.mtx",
        "suitesparse:Boeing/crystm02",
        ".",
    ):
        with pytest.raises(MatrixError):
            host.resolve(name)
    with pytest.raises(MatrixError, match="not shared"):
        Host().resolve(str(folder / "open.mtx"))


def test_a_link_holds_every_setting_and_names_bad_ones():
    def fields(store):
        return {name: (store, name) for name in EVERYTHING if name != "own"}

    changes = {"example": "rbf", "size": 99, "methods": ["xtrace", "auto"], "depth": None, "gamma": 1 / 3}
    sender, receiver = Store(**changes, preconditioner="none", reorthogonalize=True, rtol=1e-7), Store()
    assert apply_query(fields(receiver), from_query(to_query(fields(sender)))) == []
    assert all(getattr(receiver, name) == getattr(sender, name) for name in EVERYTHING)
    notices = apply_query(
        fields(receiver), from_query("?gamma=nan&depth=0&methods=slq,lu&example=own&seed=7&other=1")
    )
    assert [notice.split()[2] for notice in notices[:3]] == ["gamma", "depth", "methods"]
    assert "uploaded matrix" in notices[3]
    assert (receiver.seed, receiver.gamma) == (7, 1 / 3)


def test_visitors_with_the_same_settings_share_one_run_until_the_last_leaves():
    first, second, other = (Endless(Store(Host(), m_vec=m_vec)) for m_vec in (30, 30, 31))
    for job in (first, second, other):
        job.active = True
    assert first.started.acquire(timeout=30) and other.started.acquire(timeout=30)
    first.stop()
    assert not second.started.acquire(timeout=0.3)
    first.poll(), second.poll()
    assert (first.stopped, second.running, second.latest, first.ended) == (True, True, 30, [])
    second.stop(), other.stop()
    assert second._task.ended.wait(30) and first.ended == [30]


def test_a_step_that_cannot_pause_holds_nobody_up_for_long():
    queue = Queue(places=1)
    stuck, waiting = Ticket(queue), Ticket(queue)
    queue.join(stuck), queue.join(waiting)
    (waiter := threading.Thread(target=waiting.is_set, daemon=True)).start()
    waiter.join(30)
    assert not waiter.is_alive()


def test_the_depth_adapts_to_an_own_matrix_unless_someone_chose_it():
    store = Store()
    store.use(Problem("mine", gallery.wathen(3)))
    assert store.depth is None
    store.choose("rbf")
    assert store.depth == 30
    store.depth = 30
    store.use(store.own)
    assert store.depth == 30


def test_a_preset_does_not_count_as_a_choice_of_depth():
    store = Store()
    store.show_deflation_losing()
    store.use(Problem("mine", gallery.laplacian_2d(5)))
    assert store.depth is None


def test_a_first_start_compiles_on_once_its_first_frame_has_been_seen(monkeypatch):
    monkeypatch.setattr(live_module, "is_first_start", lambda _: True)
    monkeypatch.setattr(live_module, "compile_ahead", lambda _: None)
    monkeypatch.setattr(live_module, "_loaded", set())
    monkeypatch.setattr(live_module, "_PATIENCE_SECONDS", 600)
    run = LiveRun(Store(own=Problem.from_memory(gallery.laplacian_2d(10)), methods=["slq", "oslq"]))
    while run.latest is None:
        with pytest.raises(TimeoutError):
            run.finish(timeout=0.2)
        run.poll()
    assert run.latest.compiling == ("oslq",) and live_module._loaded == {"slq"}
    run.latest.seen.set()
    assert list(run.wait(timeout=120).results) == ["slq", "oslq"]
