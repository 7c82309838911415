"""The folder for parsers and compiled loops."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from oppdsl.base.cache import cache_folder

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it is about owners and modes")


def test_a_folder_that_others_could_write_to_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = Path(cache_folder())
    assert (folder.parent, folder.stat().st_mode & 0o777) == (tmp_path, 0o700)
    folder.chmod(0o777)
    assert cache_folder() == ""
    folder.rmdir()
    (tmp_path / "elsewhere").mkdir(0o700)
    folder.symlink_to(tmp_path / "elsewhere")
    assert cache_folder() == ""


def test_a_read_only_install_keeps_its_compiled_loops_among_the_temporary_files(tmp_path):
    """A file in the place of a folder stops even root from writing there."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "loops.py").write_text(
        "from oppdsl.solver.compiled.jit import entry\n@entry\ndef twice(x): return 2 * x\n"
    )
    blocked = str(tmp_path / "__pycache__")
    places = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": blocked}
    program = "from loops import twice; print(twice(2), len(twice.stats.cache_hits))"
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", program],
            cwd=tmp_path,
            env=os.environ | places | {"TMPDIR": str(tmp_path)},
            text=True,
        )
        for _ in range(2)
    ]
    assert outputs == ["4 0\n", "4 1\n"]


def test_a_damaged_parser_cache_is_built_anew(tmp_path):
    program = "import oppdsl; print(len(oppdsl.loads('network ieee14; observe all').rules))"
    for _ in range(2):
        ran = subprocess.run(
            [sys.executable, "-c", program],
            env=os.environ | {"TMPDIR": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert (ran.stdout, ran.stderr) == ("1\n", "")
        (kept,) = tmp_path.glob("oppdsl-*/grammar.lark-*")
        kept.write_bytes(kept.read_bytes()[:1000])
