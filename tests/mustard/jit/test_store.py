import errno
import importlib.util
import sys
from pathlib import Path

import numba
import pytest

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

SOURCE = "from mustard.jit.kernel import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
DAMAGE = {
    "zeroed block": lambda data: data[:1024] + bytes(1024) + data[2048:],
    "flipped bit": lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:],
    "zeroed start": lambda data: bytes(64) + data[64:],
    "cut short": lambda data: data[: len(data) // 2],
    "empty": lambda data: b"",
}


@pytest.fixture
def is_cached(tmp_path, monkeypatch):
    """Runs a kernel afresh, as a new process would, and tells whether it came from the cache."""
    monkeypatch.setenv("MUSTARD_CACHE", str(tmp_path / "cache"))
    (tmp_path / "tiny.py").write_text(SOURCE)

    def run(value=21):
        spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "tiny", module)
        spec.loader.exec_module(module)
        assert module.twice(value) == 2 * value
        return bool(module.twice.stats.cache_hits)

    return run


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_kernel_is_compiled_and_kept_again(is_cached, tmp_path, damage):
    assert [is_cached(), is_cached()] == [False, True]
    (stored,) = (path for path in (tmp_path / "cache").rglob("*") if path.is_file())
    stored.write_bytes(DAMAGE[damage](stored.read_bytes()))
    assert [is_cached(), is_cached()] == [False, True]


def test_each_signature_is_kept(is_cached):
    assert [is_cached(1), is_cached(0.25), is_cached(1), is_cached(0.25)] == [False, False, True, True]


def test_a_full_cache_disk_is_named_and_stops_nothing(is_cached, tmp_path, monkeypatch, caplog):
    def fail(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    assert not is_cached()
    assert f"{tmp_path / 'cache'}: No space left" in caplog.text
