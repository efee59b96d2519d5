"""Where uploads are kept. They outlast the server, so that a reloaded tab finds its data."""

import re
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from gwviz_core.folders import cache_folder

MAX_UPLOAD_BYTES = 2 * 2**30
_KEPT_BYTES = 8 * 2**30
_LONGEST_NAME = 200  # bytes; file systems allow 255
_SECRET = re.compile(r"[0-9a-f]{32}")


def new_upload(name: str, size: int) -> Path:
    """A path in a folder of its own, whose name nobody can guess. Old uploads make room."""
    root = cache_folder("uploads")
    root.mkdir(parents=True, exist_ok=True, mode=0o700)
    _make_room(root, size)
    folder = root / secrets.token_hex(16)
    folder.mkdir()
    plain = "".join(sign if sign.isprintable() and sign not in "/\\" else "_" for sign in name)
    short = plain.encode()[-_LONGEST_NAME:].decode(errors="ignore")
    return folder / (short.strip(". \"'") or "upload")


def is_upload(name: str) -> bool:
    path = Path(name)
    return (
        path.parent.parent == cache_folder("uploads")
        and bool(_SECRET.fullmatch(path.parent.name))
        and path.name != ".."
    )


def _make_room(root: Path, wanted: int) -> None:
    kept = []
    for path in root.glob("*/*"):
        with suppress(OSError):
            status = path.stat()
            kept.append((max(status.st_atime, status.st_mtime), status.st_size, path.parent))
    excess = sum(size for _, size, _ in kept) + wanted - _KEPT_BYTES
    for _, size, folder in sorted(kept):
        if excess <= 0:
            break
        shutil.rmtree(folder, ignore_errors=True)
        excess -= size
