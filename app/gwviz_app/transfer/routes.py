"""The upload and download routes, and each tab's permission to use them."""

import secrets
import shutil
import tempfile
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote

from tornado.iostream import StreamClosedError
from tornado.web import RequestHandler, stream_request_body

from gwviz_app.transfer import uploads

_CHUNK = 2**20
_KEPT_DOWNLOADS = 3

_open_tabs: dict[str, "Transfers"] = {}


class Transfers:
    """One tab's files. Only its page knows `ticket`, so no other site can use the routes."""

    def __init__(self) -> None:
        self.ticket = secrets.token_urlsafe(24)
        self.downloads: dict[str, Path] = {}
        _open_tabs[self.ticket] = self

    def new_download(self, name: str) -> tuple[Path, str]:
        """Where to write a file, and the relative URL that will serve it."""
        for old in list(self.downloads)[: 1 - _KEPT_DOWNLOADS]:
            self._discard(old)
        key = secrets.token_hex(8)
        self.downloads[key] = Path(tempfile.mkdtemp(prefix="gwviz-"), name)
        return self.downloads[key], f"download/{self.ticket}/{key}"

    def close(self) -> None:
        _open_tabs.pop(self.ticket, None)
        for key in list(self.downloads):
            self._discard(key)

    def _discard(self, key: str) -> None:
        shutil.rmtree(self.downloads.pop(key).parent, ignore_errors=True)


def close_all_transfers() -> None:
    for transfers in list(_open_tabs.values()):
        transfers.close()


class _Route(RequestHandler):
    def refuse(self, status: int, reason: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(reason)


@stream_request_body
class _Upload(_Route):
    _file: BinaryIO | None = None

    def prepare(self) -> None:
        size = self.request.headers.get("Content-Length", "")
        if self.path_args[0] not in _open_tabs:
            return self.refuse(403, "This page has lost its server. Reload it; no hole is lost.")
        if not (size.isascii() and size.isdigit()):
            return self.refuse(411, "The upload does not give its size.")
        if int(size) > uploads.MAX_UPLOAD_BYTES:
            return self.refuse(413, f"The limit is {uploads.MAX_UPLOAD_BYTES / 2**30:g} GiB.")
        self.request.connection.set_max_body_size(int(size))  # type: ignore[union-attr]
        try:
            self._path = uploads.new_upload(self.get_query_argument("name", ""), int(size))
            self._file = self._path.open("wb", buffering=0)
        except OSError as error:
            self._fail(error)
        return None

    def data_received(self, chunk: bytes) -> None:
        try:
            if self._file:
                self._file.write(chunk)
        except OSError as error:
            self._fail(error)

    def put(self, _: str) -> None:
        if self._file:
            self._file.close()
            self._file = None
            self.finish({"path": str(self._path)})

    def on_connection_close(self) -> None:
        super().on_connection_close()
        self.on_finish()

    def on_finish(self) -> None:
        """Leaves nothing of an upload that did not arrive whole."""
        if self._file:
            self._file.close()
            self._file = None
            shutil.rmtree(self._path.parent, ignore_errors=True)

    def _fail(self, error: OSError) -> None:
        self.refuse(507, f"The server cannot store it: {error.strerror}.")


class _Download(_Route):
    async def get(self, ticket: str, key: str) -> None:
        path = _open_tabs[ticket].downloads.get(key) if ticket in _open_tabs else None
        if path is None or not path.is_file():
            return self.refuse(404, "This file is gone. Export it again.")
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f"attachment; filename*=UTF-8''{quote(path.name)}")
        self.set_header("Content-Length", path.stat().st_size)
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK):
                self.write(chunk)
                try:
                    await self.flush()
                except StreamClosedError:
                    break
        return None


ROUTES: list[tuple[str, Any]] = [
    (r"/upload/([\w-]+)", _Upload),
    (r"/download/([\w-]+)/(\w+)", _Download),
]
