"""The Dockerfile, built by buildah with no engine and no registry. Debian's Python stands in for its base image."""

import re
import ssl
import subprocess

import pytest

from tests.support.generated import ROOT

BASE = ROOT / ".cache" / "python-bookworm.tar"


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout.strip()


@pytest.fixture
def buildah(tool, tmp_path):
    """With a store of its own, in which the base image's name leads to the stand-in."""

    def call(*arguments):
        store = "--root", tmp_path / "images", "--runroot", tmp_path / "run", "--storage-driver", "vfs"
        return run(tool("buildah"), *store, *arguments)

    if not BASE.exists():
        draft, packages = BASE.with_suffix(".partial.tar"), "python3-venv,python-is-python3"
        BASE.parent.mkdir(exist_ok=True)
        run(tool("mmdebstrap"), "--variant=apt", f"--include={packages}", "bookworm", draft)
        draft.rename(BASE)
    (name,) = set(re.findall(r"(?m)^FROM (\S+)", (ROOT / "Dockerfile").read_text()))
    base = call("from", "scratch")
    call("add", base, BASE, "/")
    # pip must trust what this machine trusts, such as a company's mirror.
    call("copy", base, ssl.get_default_verify_paths().cafile, "/etc/authorities.pem")
    call("config", "--env", "PIP_CERT=/etc/authorities.pem", "--env", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", base)
    call("commit", "--rm", base, name)
    yield call
    call("rm", "--all")
    call("rmi", "--all", "--force")


def test_the_image_builds_and_runs_the_demo_as_its_own_user(buildah):
    buildah("bud", "--isolation", "chroot", "--pull-never", "--tag", "sfcd", ROOT)
    container = buildah("from", "--pull-never", "sfcd")
    inside = "run", "--isolation", "chroot", container, "--"
    assert buildah("inspect", "--format", "{{.OCIv1.Config.Entrypoint}}", container) == "[sfcd]"
    assert buildah(*inside, "sh", "-c", "touch sfcd.db && id -u && pwd").split() == ["10001", "/var/lib/sfcd"]
    summary = buildah(*inside, "sfcd", "demo")
    assert all(words in summary for words in ("169 nodes", "Served from the plan", "Advice: Add"))
