import errno
import importlib.util
import os
import subprocess
import sys
import threading
from pathlib import Path

import numba.core.caching
import pytest

from logdet_explorer.compiled import cache

SOURCE = "from logdet_explorer.compiled.kernel import kernel\n@kernel\ndef twice(x):\n    return x + x\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports a kernel afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(cache, "_has_missed", threading.Event())
    (tmp_path / "example.py").write_text(SOURCE)
    cache._warn_once.cache_clear()

    def start():
        cache._edition.cache_clear()
        spec = importlib.util.spec_from_file_location("example", tmp_path / "example.py")
        monkeypatch.setitem(sys.modules, "example", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.twice

    yield start
    cache._edition.cache_clear()


def was_compiled(twice):
    assert twice(21) == 42
    return bool(twice.stats.cache_misses)


@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:-9] + bytes(9)])
def test_a_damaged_file_costs_one_recompile(start, tmp_path, damage):
    assert [was_compiled(start()) for _ in range(2)] == [True, False]
    (file,) = tmp_path.rglob("*.kernel")
    file.write_bytes(damage(file.read_bytes()))
    assert [was_compiled(start()) for _ in range(2)] == [True, False]


def test_a_full_quota_is_reported_and_leaves_no_file(start, tmp_path, monkeypatch, caplog):
    def full(path, content):
        path.touch()
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert was_compiled(start())
    assert "Disk quota exceeded" in caplog.text
    assert not [*tmp_path.rglob("*.kernel"), *tmp_path.rglob("*.part")]


def test_a_kernel_compiles_where_no_folder_can_be_written(start, monkeypatch, caplog):
    def read_only(locator):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", read_only)
    assert was_compiled(start())
    assert "NUMBA_CACHE_DIR" in caplog.text


def test_processes_that_compile_different_types_at_once_do_not_mix_them_up(start, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    commands = [[sys.executable, "-c", f"import example; example.twice({x})"] for x in (1, 1.5, 1j)]
    processes = [subprocess.Popen(command, cwd=tmp_path, env=environment) for command in commands]
    assert [process.wait() for process in processes] == [0, 0, 0]
    twice = start()
    assert [twice(x) for x in (1, 1.5, 1j)] == [2, 3.0, 2j]
    assert not twice.stats.cache_misses


def test_an_edit_to_the_shared_sources_recompiles_and_drops_the_old_file(start, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_SHARED_SOURCES", [lanes := tmp_path / "lanes.py"])
    for text in ("# before", "# after"):
        lanes.write_text(text)
        assert was_compiled(start())
    assert len(list(tmp_path.rglob("*.kernel"))) == 1


def test_processes_that_need_one_kernel_at_once_compile_it_once(start, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    program = "from example import *; input('ready\\n'); print(twice(21), len(twice.stats.cache_misses))"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", program]
    processes = [subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0] for process in processes) == ["42 0\n", "42 1\n"]


def test_an_interrupted_compilation_holds_up_nobody_for_long(start, monkeypatch, caplog):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(cache, "_PATIENCE_SECONDS", 0.05)
    caplog.set_level("INFO", cache.__name__)
    abandoned = start()
    monkeypatch.setattr(abandoned._compiler, "compile", interrupt)
    with pytest.raises(KeyboardInterrupt):
        abandoned(21)
    assert [was_compiled(start()) for _ in range(2)] == [True, False]
    assert "without waiting" in caplog.text
