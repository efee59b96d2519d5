"""The page's style sheet and scripts."""

from importlib.resources import files


def asset_path(name: str) -> str:
    return str(files(__name__).joinpath(name))


def read_asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")
