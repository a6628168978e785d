"""The memory left, read from made-up system files."""

import math

import pytest

from proxpoint._linalg.memory import available_memory

resource = pytest.importorskip("resource")

MACHINE = {"proc/meminfo": "MemTotal: 9000 kB\nMemAvailable: 1000 kB\n"}
UNIFIED = {
    "proc/self/cgroup": "0::/jobs/mine\n",
    "sys/fs/cgroup/jobs/mine/memory.max": "max\n",
    "sys/fs/cgroup/jobs/memory.max": "5000\n",
    "sys/fs/cgroup/jobs/memory.current": "3000\n",
    "sys/fs/cgroup/jobs/memory.stat": "anon 2500\ninactive_file 500\n",
}
LEGACY = {
    "proc/self/cgroup": "5:cpu:/other\n4:memory:/unseen\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "7000\n",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000\n",
}


@pytest.mark.parametrize(
    ("files", "limit", "expected"),
    [
        ({}, resource.RLIM_INFINITY, 1_024_000),
        (UNIFIED, resource.RLIM_INFINITY, 2500),
        (LEGACY, resource.RLIM_INFINITY, 6000),
        ({"proc/self/status": "Name: python\nVmSize: 2 kB\n"}, 3048, 1000),
    ],
)
def test_tightest_limit_binds(tmp_path, monkeypatch, files, limit, expected):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (limit, limit))
    for name, text in (MACHINE | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_memory(tmp_path) == expected


def test_system_without_those_files_gets_a_finite_answer(tmp_path):
    assert 0 < available_memory(tmp_path) < math.inf
