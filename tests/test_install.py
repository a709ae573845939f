"""The demo runs from an installed copy, outside the checkout, wherever numba may or may not write."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# They would let the checkout, or this machine's caches, stand in for what is tested.
NOT_INHERITED = ("PYTHONPATH", "NUMBA_", "XDG_", "MPLCONFIGDIR", "GIT_")

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix" or not (ROOT / ".git").exists(), reason="it needs a git checkout on POSIX"),
]


def run(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(NOT_INHERITED)}
    environment |= {name: str(value) for name, value in variables.items()}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture
def source(tmp_path):
    """A copy of the working tree, as a commit of it would be, so that building leaves nothing in the checkout."""
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).stdout.split("\0"):
        if (ROOT / name).is_file():
            (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "source" / name)
    return tmp_path / "source"


def install(requirement, folder):
    """Install into a new environment that sees our dependencies but not the checkout; return the package's folder."""
    venv.create(folder / "env", symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder / "env"}))
    # Python does not read the .pth files of a folder that is added like this, and one of them is the editable install.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "env" / "bin" / "python"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--ignore-installed"]
    run(python, "-m", "pip", "install", *offline, "--no-compile", requirement, cwd=folder)
    found = run(python, "-B", "-c", "import emoest; print(emoest.__file__)", cwd=folder).stdout.strip()
    assert Path(found).parent.samefile(packages / "emoest")
    return packages / "emoest"


def block_caches(package):
    """Put a file where each cache folder would go. That stops root too, whom permissions do not."""
    for module in package.rglob("__init__.py"):
        shutil.rmtree(module.parent / "__pycache__", ignore_errors=True)
        (module.parent / "__pycache__").touch(exist_ok=False)


def run_demo(folder, home):
    """Return what the demo warns of."""
    done = run(folder / "env" / "bin" / "emoest", "demo", "--out", "out", "--overwrite", cwd=folder, HOME=home)
    result = json.loads((folder / "out" / "results.json").read_text())
    assert f"{100 * result['mean']['balanced_accuracy']:.1f}" in done.stdout
    assert result["mean"]["balanced_accuracy"] > 0.7
    assert (folder / "out" / "report.html").is_file()
    return done.stderr


def contents(package):
    return {
        path.relative_to(package) for path in package.rglob("*") if path.is_file() and "__pycache__" not in path.parts
    }


def test_a_wheel_from_the_sdist_runs_and_once_read_only_caches_in_the_home(source, tmp_path):
    # Asked for neither, build makes the sdist, and the wheel from that.
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", source, cwd=tmp_path)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    package = install(wheel, tmp_path)
    assert contents(package) == contents(source / "emoest")
    (home := tmp_path / "home").mkdir()
    run_demo(tmp_path, home)
    assert list(package.rglob("*.nbi"))
    block_caches(package)
    assert "NUMBA_CACHE_DIR" not in run_demo(tmp_path, home)
    assert list(home.rglob("*.nbi"))
    assert not list(package.rglob("*.nbi"))


def test_an_install_from_git_runs_read_only_without_a_home(source, tmp_path):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "--all"], [*author, "commit", "--message", "All"]):
        run("git", *command, cwd=source, HOME=tmp_path)
    package = install(f"git+{source.as_uri()}", tmp_path)
    block_caches(package)
    (home := tmp_path / "home").touch()
    assert run_demo(tmp_path, home).count("set NUMBA_CACHE_DIR") == 1
    assert not list(tmp_path.rglob("*.nbi"))
