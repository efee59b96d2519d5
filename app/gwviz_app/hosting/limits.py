"""What a server grants its visitors. Each limit is declared once, and its flag follows."""

import argparse
import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

from gwviz_core.errors import InputError

MIB = 2**20


class OverLimit(InputError):
    """Nothing is wrong with what was asked, but this server does not grant it."""


def _limit(public: float, unit: str, help: str, local: float = math.inf) -> Any:
    return field(default=local, metadata={"public": public, "unit": unit, "help": help})


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The defaults are those of a server for its own machine's user."""

    tabs: float = _limit(60, "tabs", "open at once")
    memory: float = _limit(3584, "MiB", "of memory, beyond which no new tab or data are taken on")
    upload: float = _limit(256, "MiB", "of uploads from one visitor", local=2048)
    export: float = _limit(256, "MiB", "in one exported file")
    storage: float = _limit(4096, "MiB", "of all uploads and exports together", local=8192)
    idle_upload: float = _limit(300, "s", "that an upload outlasts the last tab that used it")
    download: float = _limit(4096, "MiB", "fetched from GWOSC in any hour")
    samples: float = _limit(2**24, "samples", "of one detector's strain")
    search: float = _limit(2e6, "template-seconds", "in a search, summed over the detectors")
    jobs: float = _limit(3, "jobs", "that may run long at once; more wait their turn")
    job_time: float = _limit(300, "s", "of computing in one job")

    def stated(self, name: str) -> str:
        """For a message, with the flag that a host would change."""
        return f"{_plain(getattr(self, name))} {_DECLARED[name]['unit']} ({_flag(name)})"


_DECLARED = {each.name: each.metadata for each in fields(Limits)}
PUBLIC_LIMITS = Limits(**{name: declared["public"] for name, declared in _DECLARED.items()})


def add_limit_options(serve: argparse.ArgumentParser) -> None:
    group = serve.add_argument_group("limits", "The defaults are those of the public mode.")
    for name, declared in _DECLARED.items():
        default = _plain(declared["public"])
        meaning = f"{declared['unit']} {declared['help']}; default: {default}"
        group.add_argument(_flag(name), type=_whole_number, metavar="N", help=meaning)


def limits_from(options: argparse.Namespace, *, is_public: bool) -> Limits:
    given = {name: value for name in _DECLARED if (value := getattr(options, f"max_{name}"))}
    return replace(PUBLIC_LIMITS if is_public else Limits(), **given)


def _flag(name: str) -> str:
    return "--max-" + name.replace("_", "-")


def _plain(number: float) -> str:
    return f"{number:.0f}"


def _whole_number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < len(text.lstrip("0")) < 16):
        raise argparse.ArgumentTypeError(f"expected a whole number above zero, not {text!r}")
    return int(text)
