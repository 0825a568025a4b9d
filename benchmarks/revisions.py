"""Earlier commits, unpacked so that today's benchmarks can run on them."""

import compileall
import io
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

#: The tree whose sfcd is measured.
ROOT = Path(__file__).parents[1]
#: An unpacked tree is no repository, so its benchmarks are told where the history is.
_REPOSITORY = os.environ.get("BENCHMARKS_REPOSITORY", str(ROOT))


class UnknownRevision(Exception):
    pass


def unpack(revision, folder):
    """Returns that commit's tree, with today's benchmarks in place of its own."""
    command = ["git", "archive", "--end-of-options", revision, ":(exclude)benchmarks"]
    archive = subprocess.run(command, cwd=_REPOSITORY, capture_output=True)
    if archive.returncode:
        raise UnknownRevision(f"git cannot unpack {revision}: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    shutil.copytree(ROOT / "benchmarks", folder / "benchmarks")
    (ROOT / ".cache").mkdir(exist_ok=True)
    (folder / ".cache").symlink_to(ROOT / ".cache")
    compile_bytecode(folder)
    return folder


def compile_bytecode(tree):
    """So that neither side of a comparison pays for it."""
    compileall.compile_dir(tree / "sfcd", quiet=1)


def environment(tree):
    """In it, Python imports that tree's sfcd ahead of the installed one."""
    return os.environ | {"PYTHONPATH": str(tree), "PYTHONSAFEPATH": "1", "BENCHMARKS_REPOSITORY": _REPOSITORY}
