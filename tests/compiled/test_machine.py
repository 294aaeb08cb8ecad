import pytest

from logdet_explorer import MatrixError, gallery, logdet
from logdet_explorer.compiled import machine

V2 = {
    "job/memory.max": "9000000",
    "job/memory.current": "8000000",
    "job/memory.stat": "anon 5000000\ninactive_file 2000000",
    "job/step/memory.max": "max",
    "job/step/memory.current": "7000000",
    "job/cpu.max": "100000 100000",
    "job/step/cpu.max": "max 100000",
}
V1 = {  # as a container sees it: its own group is the root
    "memory/memory.limit_in_bytes": "9000000",
    "memory/memory.usage_in_bytes": "8000000",
    "memory/memory.stat": "total_inactive_file 2000000",
    "cpu/cpu.cfs_quota_us": "50000",
    "cpu/cpu.cfs_period_us": "100000",
}


@pytest.fixture
def confine(tmp_path, monkeypatch):
    def forget():
        machine._core_quota.cache_clear()
        machine._group_folders.cache_clear()

    def confine(membership, files):
        for name, text in {"cgroup": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n" * bool(text))
        monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
        monkeypatch.setattr(machine, "_GROUPS", tmp_path)
        monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
        forget()

    yield confine
    forget()


@pytest.mark.parametrize(
    ("membership", "files"), [("0::/job/step", V2), ("4:memory:/docker/a\n2:cpu,cpuacct:/docker/a", V1)]
)
def test_a_control_group_limits_memory_and_cores(confine, membership, files):
    confine(membership, files)
    assert (machine.free_memory(), machine.usable_cores()) == (3_000_000, 1)
    with pytest.raises(MatrixError, match="would not fit"):
        logdet(gallery.laplacian_3d(20), "exact")


@pytest.mark.parametrize("membership", ["", "1:cpu:/"])
def test_without_a_limit_the_host_decides(confine, membership):
    confine(membership, {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"})
    assert machine.usable_cores() == 64
    assert machine.free_memory() > 10**8
