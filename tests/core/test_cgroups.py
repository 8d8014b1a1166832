"""A container's limits, from made-up copies of the kernel's files."""

import os

import pytest

from winstat_cli.core import cgroups, memory
from winstat_cli.spec.job import make_job

V2 = "30 20 0:26 / {}/c\\040g rw shared:4 - cgroup2 cgroup2 rw\n"
V1 = "31 20 0:27 /docker {0}/cpu rw - cgroup x rw,cpu,cpuacct\n32 20 0:28 /docker {0}/m rw - cgroup none rw,memory\n"
V1_GROUPS = "4:memory:/docker/a/b\n3:cpuset:/other\n2:cpu,cpuacct:/docker/a\n0::/\n"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def make(groups, mounts, files):
        for name, text in (files | {"cgroup": groups, "mountinfo": mounts.format(tmp_path)}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(cgroups, "_SELF", str(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(6), raising=False)
    return make


@pytest.mark.parametrize(
    ("groups", "mounts", "files", "threads"),
    [
        ("", "", {}, 6),
        ("0::/", V2, {"c g/cpu.max": "50000 100000"}, 1),
        ("0::/a/b", V2, {"c g/a/cpu.max": "250000 100000", "c g/a/b/cpu.max": "max 100000"}, 3),
        ("0::/a", V2, {"c g/a/cpu.max": "900000 100000", "c g/other/cpu.max": "100000 100000"}, 6),
        (V1_GROUPS, V1, {"cpu/a/cpu.cfs_quota_us": 200000, "cpu/a/cpu.cfs_period_us": 100000}, 2),
        (V1_GROUPS, V1, {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 6),
    ],
)
def test_threads_follow_the_quota(machine, groups, mounts, files, threads):
    machine(groups, mounts, files)
    assert make_job("corr", {}).threads == threads
    assert make_job("corr", {"threads": "7"}).threads == 7


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        ("0::/a/b", V2, {"c g/a/memory.max": 9000, "c g/a/memory.stat": "anon 4000\nfile 4500"}),
        ("0::/a/b", V2, {"c g/memory.max": "max", "c g/a/memory.max": 8000, "c g/a/b/memory.max": 5100}),
        (V1_GROUPS, V1, {"m/a/memory.limit_in_bytes": 9000, "m/a/memory.stat": "rss 1\ntotal_rss 4000"}),
        (V1_GROUPS, V1, {"m/memory.limit_in_bytes": 5100, "m/a/b/memory.limit_in_bytes": 2**63 - 4096}),
    ],
)
def test_the_tightest_limit_on_memory_counts(machine, groups, mounts, files):
    machine(groups, mounts, files)
    assert min(cgroups.memory_left(100)) == 5000
    assert memory.available_bytes() == 0
