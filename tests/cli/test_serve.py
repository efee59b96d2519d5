"""The server starts: from the Procfile, and installed outside the checkout."""

import json
import os
import socket
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
import requests

from tests.support.command import GWVIZ, free_port, gwviz, serving

ROOT = Path(__file__).parents[2]


def test_the_procfile_serves_on_its_port():
    port = free_port()
    command = (ROOT / "Procfile").read_text().removeprefix("web:").strip()
    path = f"{Path(GWVIZ).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PORT": str(port), "PATH": path}
    with serving(["sh", "-c", f"exec {command}"], env=environment):
        assert "<title>gwviz</title>" in requests.get(f"http://127.0.0.1:{port}/", timeout=60).text


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        outcome = gwviz("--port", busy.getsockname()[1], "--no-browser")
    assert outcome.status == 2
    assert "already in use" in outcome.err


def test_bad_options_stop_the_server_from_starting():
    outcome = gwviz("serve", "demo", "--hole", "1:2", "--port", 0, "--no-browser")
    assert outcome.status == 2
    assert "outside the data" in outcome.err


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_works(tmp_path, origin):
    if origin == "git" and not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    source = f"git+{ROOT.as_uri()}" if origin == "git" else ROOT
    building = ["wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, source]
    subprocess.run([*pip, *building], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    top_level = {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert {n for n in top_level if "dist-info" not in n} == {
        "gwviz_app",
        "gwviz_assets",
        "gwviz_core",
    }

    # A new environment that borrows the dependencies, but not the checkout.
    home = tmp_path / "environment"
    venv.create(home)
    python = home / "bin" / "python"
    subprocess.run([*pip, "--python", python, "install", "--no-deps", wheel], check=True)
    (site,) = home.glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    command = home / "bin" / "gwviz"

    analyzing = [command, "analyze", "demo", "--bank", "bbh-20-40", "--duration", "16", "--json"]
    assert json.loads(subprocess.check_output(analyzing, cwd=tmp_path))["segment"]["simulated"]
    with serving([command, "serve", "--port", "0", "--no-browser"], cwd=tmp_path) as server:
        assert requests.get(server.url, timeout=60).ok
