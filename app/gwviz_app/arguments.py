"""The command line's flags."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path

from gwviz_core.search.bank_files import bank_names
from gwviz_core.settings import DECLARATIONS, Settings

_SOURCE_HELP = "a strain file, an event name, a GPS or UTC time, or demo"
_METAVARS = {"masses": "M1,M2", "bank": "NAME_OR_FILE", "volume_snr2_range": "LOW,HIGH"}
_UNIT_METAVARS = {"s": "SECONDS", "Hz": "HZ", "": "N"}


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    if not argv or (argv[0].startswith("-") and argv[0] not in {"-h", "--help", "--version"}):
        argv = ["serve", *argv]
    return _parser().parse_args(_with_negative_values_attached(argv))


def _parser() -> argparse.ArgumentParser:
    # No abbreviations: a script that used one would break when a flag is added.
    parser = argparse.ArgumentParser(
        prog="gwviz",
        description="Inpaint glitches and correct PSD drift in gravitational-wave strain.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"gwviz {version('gwviz')}")
    commands = parser.add_subparsers(dest="command", required=True)

    serve = commands.add_parser("serve", help="open the page (the default)", allow_abbrev=False)
    serve.add_argument("source", nargs="?", default="demo", metavar="SOURCE", help=_SOURCE_HELP)
    serve.add_argument("--port", type=int, default=5006, metavar="N", help="default: 5006")
    serve.add_argument("--address", default="127.0.0.1", metavar="A", help="default: 127.0.0.1")
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")
    serve.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="a name by which visitors reach this server; repeatable",
    )

    analyze = commands.add_parser("analyze", help="print the results", allow_abbrev=False)
    analyze.add_argument("source", metavar="SOURCE", help=_SOURCE_HELP)
    analyze.add_argument("--json", action="store_true", help="print JSON")
    analyze.add_argument("--output", type=Path, metavar="RESULT.hdf5", help="write every series")

    for command in serve, analyze:
        _add_data_options(command)
        _add_settings(command)
    return parser


def _add_data_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("data")
    group.add_argument("--detector", metavar="L1", help="which detector to take from GWOSC")
    group.add_argument(
        "--duration",
        type=float,
        metavar="SECONDS",
        help="how much to take, centred on the event, the time or the file's middle; "
        "default: 32 from GWOSC, and all of a file",
    )
    group.add_argument("--second", metavar="SOURCE", help="a second detector's data")
    group.add_argument(
        "--second-detector", metavar="H1", help="the second detector; by default from SOURCE too"
    )
    for flag, whose in ("--hole", "a hole"), ("--second-hole", "a hole in the second detector"):
        group.add_argument(
            flag,
            type=_two_numbers(":", "START:END"),
            action="append",
            default=[],
            metavar="START:END",
            help=f"{whose}, in GPS seconds; repeatable",
        )


def _add_settings(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("analysis")
    template = group.add_mutually_exclusive_group()
    for setting in fields(Settings):
        name, declared = setting.name, DECLARATIONS[setting.name]
        metavar = _METAVARS.get(name) or _UNIT_METAVARS[declared.unit]
        number = _two_numbers(",", metavar) if declared.parts else float
        note = "" if setting.default is None else f" Default: {setting.default}."
        if name == "masses":
            note = f" Default: those of a known event in the data, or else {setting.default}."
        elif name == "bank":
            note = f" Named: {', '.join(bank_names())}."
        (template if name in {"masses", "bank"} else group).add_argument(
            "--" + name.replace("_", "-"),
            type=number if declared.bounds else str,
            metavar=metavar,
            help=declared.help + note,
        )


def _two_numbers(separator: str, form: str) -> Callable[[str], tuple[float, float]]:
    def parse(text: str) -> tuple[float, float]:
        try:
            first, second = map(float, text.split(separator))
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"expected two numbers, {form}, not {text!r}"
            ) from None
        return first, second

    return parse


def _with_negative_values_attached(argv: list[str]) -> list[str]:
    """argparse takes the value in `--masses -1,2` for a flag, and would blame the wrong thing."""
    words: list[str] = []
    for word in argv:
        if words and words[-1].startswith("--") and word[:1] == "-" and word[1:2].isdigit():
            word = f"{words.pop()}={word}"
        words.append(word)
    return words
