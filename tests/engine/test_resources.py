from types import SimpleNamespace

import psutil
import pytest

from vidrestore.core.errors import SettingsError
from vidrestore.engine.resources import Resources, default_jobs, default_memory, parse_size

VERSION_2 = {"cgroup": "0::/pod/box\n", "pod/cpu.max": "50000 100000", "pod/box/cpu.max": "max 100000"}
VERSION_2 |= {"pod/memory.max": "max", "pod/box/memory.max": str(1 << 30)}
VERSION_1 = {
    "cgroup": "4:cpu,cpuacct:/docker/a\n3:memory:/docker/a\n",
    "memory/memory.limit_in_bytes": str(1 << 30),
}
VERSION_1 |= {"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"}


def control_groups(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root, root / "cgroup"


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_containers_limits_are_the_defaults(tmp_path, files):
    groups = control_groups(tmp_path, files)
    assert (default_jobs(*groups), default_memory(*groups)) == (1, 768 << 20)


def test_a_group_without_limits_changes_nothing(tmp_path):
    unlimited = {"cgroup": "4:cpu:/\n0::/\n", "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}
    groups, none = control_groups(tmp_path, unlimited | {"memory.max": "max"}), (tmp_path, tmp_path / "none")
    assert (default_jobs(*groups), default_memory(*groups)) == (default_jobs(*none), default_memory(*none))


@pytest.mark.parametrize(("text", "size"), [("4G", 4 << 30), ("1.5 gb", 3 << 29), ("800MiB", 800 << 20)])
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("text", ["", "4", "0G", "-1G", "1,5G", "lots"])
def test_what_is_no_size_is_refused(text):
    with pytest.raises(SettingsError):
        parse_size(text)


def test_a_cap_below_one_run_is_said_once(caplog):
    resources = Resources(memory=1 << 30)
    for size in (100 << 20, 2 << 30, 2 << 30):
        resources.warn_if_short_of(size)
    assert len(caplog.messages) == 1
    assert "1024M allowed" in caplog.text


def test_a_machine_without_sysconf_has_its_own_memory(tmp_path, monkeypatch):
    monkeypatch.delattr("os.sysconf", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64 << 30))
    assert default_memory(tmp_path, tmp_path / "none") == 48 << 30
