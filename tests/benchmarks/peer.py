"""PyCBC and gwpy, in a process that lives in their own environment."""

import os
import pickle
import subprocess
from dataclasses import dataclass
from pathlib import Path

_SERVER = Path(__file__).with_name("peers") / "serve.py"


class Peer:
    """A context manager that serves the functions of `peers/<module>.py`."""

    def __init__(self, module, **environment):
        command = [os.environ.get("GWVIZ_PEER_PYTHON", ".venv/peer/bin/python"), _SERVER, module]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, env=os.environ | environment, **pipes)

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        self._process.__exit__(*failure)

    def prepare(self, function, **arguments):
        """The peer's `function` sets up, untimed, and returns the call that is to be timed."""
        return PeerCall(self, self.ask("prepare", function, arguments))

    def ask(self, *request):
        self.send(*request)
        return self.reply()

    def send(self, *request):
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()

    def reply(self):
        try:
            return pickle.load(self._process.stdout)
        except EOFError:
            raise SystemExit("The peer failed; its error is above.") from None


@dataclass(frozen=True)
class PeerCall:
    peer: Peer
    number: int

    def timed(self):
        return self.peer.ask("time", self.number)


def at_once(*calls):
    """Runs calls of different peers side by side, and returns their answers when all have ended."""
    for call in calls:
        call.peer.send("time", call.number)
    return [call.peer.reply()[1] for call in calls]
