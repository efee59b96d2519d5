"""Running the command, in this process or as a server of its own."""

import contextlib
import io
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from gwviz_app.cli import main

GWVIZ = str(Path(sys.executable).with_name("gwviz"))


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def gwviz(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
    return Outcome(status, out.getvalue(), err.getvalue())


def analyze(*words):
    outcome = gwviz("analyze", *words, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def run_in_shell(command, folder):
    path = f"{Path(GWVIZ).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path}
    return subprocess.check_output(["sh", "-c", command], cwd=folder, env=environment, text=True)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@dataclass
class Server:
    url: str
    log: Path
    pid: int


@contextlib.contextmanager
def serving(command, **options):
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        with log.open("w") as output:
            process = subprocess.Popen(command, stdout=output, stderr=output, **options)
        try:
            deadline = time.monotonic() + 120
            while not (found := re.search(r"is at http://\S+:(\d+)/", log.read_text())):
                assert process.poll() is None, log.read_text()
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)
            yield Server(f"http://127.0.0.1:{found[1]}/", log, process.pid)
        finally:
            process.kill()
            process.wait()
