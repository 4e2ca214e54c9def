import os
import subprocess
import sys
import tempfile
from pathlib import Path

from cellbook.scratch import scratch, sweep, temporary_files_in_scratch

HOLDER = """
import os, pathlib, sys
from cellbook.scratch import scratch
with scratch(pathlib.Path(sys.argv[1])) as folder:
    (folder / "draft").touch()
    print(flush=True)
    sys.stdin.read()
    os._exit(1)
"""


def test_scratch_is_cleared_once_its_process_is_dead_and_not_before(tmp_path):
    (tmp_path / ".cellbook-notes").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with scratch(tmp_path) as ours:
            sweep(tmp_path)
            assert ours.is_dir() and list(tmp_path.glob("*/draft"))
    assert list(tmp_path.glob("*/draft"))
    with scratch(tmp_path):
        pass
    assert [path.name for path in tmp_path.iterdir()] == [".cellbook-notes"]


def test_temporary_files_are_gathered_for_a_while():
    before = dict(os.environ), tempfile.gettempdir()
    with temporary_files_in_scratch():
        folder = Path(tempfile.mkdtemp())
        assert folder.parent == Path(os.environ["TMPDIR"])
    assert not folder.parent.exists() and (dict(os.environ), tempfile.gettempdir()) == before
