"""An installed mealfp has only what the wheel holds, so it is tried from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
from servers import Client

ROOT = Path(__file__).parents[1]
NOT_SHIPPED = {"tests", "benchmarks", "docs", "build", "dist"}


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_analyses_a_file_and_serves_styled_pages(route, slices, tmp_path, start_server):
    source = shutil.copytree(
        ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", *NOT_SHIPPED)
    )
    if route == "wheel":
        wanted = {
            f"mealfp/{path.relative_to(source).as_posix()}"
            for ending in ("py", "js", "css", "html", "typed")
            for path in source.rglob(f"*.{ending}")
        }
        call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source, cwd=tmp_path)
        with zipfile.ZipFile(package := next(tmp_path.glob("*.whl"))) as wheel:
            assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted
    else:
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "copy"],
        ):
            call("git", *step, cwd=source)
        package = f"git+{source.as_uri()}"
    # The new environment borrows our dependencies, but not our editable mealfp: .pth files do not nest.
    venv.create(tmp_path / "env")
    paths = sysconfig.get_paths("venv", {"base": tmp_path / "env", "platbase": tmp_path / "env"})
    python, packages = Path(paths["scripts"]) / "python", Path(paths["purelib"])
    call(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", package, cwd=tmp_path)
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(source, ignore_errors=True)
    assert Path(call(python, "-c", "import mealfp; print(mealfp.__file__)", cwd=tmp_path).strip()).is_relative_to(
        packages
    )

    # Nothing can be written beside the code where a file has taken the cache folder's name.
    for folder in list((packages / "mealfp").rglob("__pycache__")):
        shutil.rmtree(folder)
        folder.touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    call(
        Path(paths["scripts"]) / "mealfp", "analyze", slices / "slice.h5", "--out", "out", cwd=tmp_path, env=environment
    )
    assert json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))["seizure"]["origin"] == "E5"
    assert sys.platform != "linux" or list((tmp_path / "cache").rglob("*.nbc"))

    client = Client(start_server(python=python).address)
    page = client.request("/")[1].decode()
    for sheet, rule in (("/bootstrap.min.css", b".btn-primary"), ("/assets/mealfp.css", b".answers")):
        assert sheet in page
        assert rule in client.request(sheet)[1]
