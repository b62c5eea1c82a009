import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import sosframe as sf

ROOT = Path(__file__).parent.parent


def test_a_wheel_runs_the_main_job_from_another_folder(tmp_path, cases):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in ("sosframe", "contraction"):
        shutil.copytree(ROOT / package, source / package)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = source.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {"sosframe/py.typed", "contraction/py.typed"} <= set(archive.namelist())
        archive.extractall(site)
    code = (
        "import sys, contraction.cli as c; assert c.__file__.startswith(sys.argv[1]); "
        "sys.exit(c.main(sys.argv[2:]))"
    )
    flags = ["--terms", "x1,x2,x1^2,x1^3", "--input-matrix", "1,0;0,1", "--noise", "0.29"]
    command = [sys.executable, "-c", code, site, "synthesize", cases / "jet.csv", *flags]
    environment = os.environ | {"PYTHONPATH": str(site)}
    subprocess.run([*command, "--rate", "0.5"], cwd=tmp_path, env=environment, check=True)


@pytest.mark.parametrize(
    ("module", "extra"), [("qics", "qics"), ("control", "control"), ("psutil", "benchmark")]
)
def test_a_missing_extra_is_named(monkeypatch, module, extra):
    import contraction as ct
    from benchmarks.isolation import Limits, isolated

    uses = {
        "qics": lambda: sf.minimize(sf.indeterminates("x")[0] ** 2, solver="qics"),
        "control": lambda: ct.Controller.from_metric([[1.0]], 1.0, [[1.0]]).to_control(),
        "psutil": lambda: isolated("a:b", {}, Limits()),
    }
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(sf.MissingExtraError, match=f"'{extra}' extra"):
        uses[module]()
