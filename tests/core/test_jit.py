import os
import subprocess
import sys

import pytest

KERNEL = """
import logging
import numpy as np
from vidrestore.core.jit import kernel

@kernel
def total(values):
    return values[0] + values[1]

logging.basicConfig(level="INFO")
print(total(np.arange(3.0, 5.0)))
"""


def compiles(folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, folder / "example.py"]
    done = subprocess.run(command, env=inherited | environment, capture_output=True, text=True)
    assert done.stdout == "7.0\n", done.stderr
    return "compiling" in done.stderr


def test_only_the_first_run_compiles_and_a_damaged_cache_is_rebuilt(tmp_path):
    (tmp_path / "example.py").write_text(KERNEL)
    assert [compiles(tmp_path), compiles(tmp_path)] == [True, False]
    for file in (tmp_path / "__pycache__").iterdir():
        file.write_bytes(b"")
    assert [compiles(tmp_path), compiles(tmp_path)] == [True, False]


@pytest.mark.skipif(sys.platform != "linux", reason="moves the home folder as Linux does")
def test_kernels_are_cached_with_no_writable_package_or_home_but_never_in_an_open_folder(tmp_path):
    (tmp_path / "example.py").write_text(KERNEL)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file in the folder's place stops root too.
    environment = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}
    assert [compiles(tmp_path, **environment), compiles(tmp_path, **environment)] == [True, False]
    next(tmp_path.glob("vidrestore-cache-*")).chmod(0o777)
    assert compiles(tmp_path, **environment)


ANOTHER_RELEASE = """
import sys
import numba
from numba.core import caching

numba.__version__ = "9.0.0"
caching.Cache.load_overload = lambda cache, *arguments: cache.renamed(*arguments)
caching.Cache.renamed = caching.Cache._load_overload
del caching.Cache._load_overload
sys.modules["numba.core.event"] = None
del numba.core.event
"""


def test_a_numba_with_other_insides_still_compiles_and_caches(tmp_path):
    (tmp_path / "example.py").write_text(ANOTHER_RELEASE + KERNEL)
    assert not compiles(tmp_path)  # Only the notice is lost.
    assert list((tmp_path / "__pycache__").glob("*.nbc"))
