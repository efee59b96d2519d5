"""The HTTP handlers: the page, the manual, the health check, uploads and downloads."""

import asyncio
import re
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote

from bokeh.server.util import check_allowlist
from bokeh.server.views.auth_request_handler import AuthRequestHandler
from jinja2 import Template
from tornado.iostream import StreamClosedError
from tornado.web import RedirectHandler, RequestHandler, authenticated, stream_request_body

from gwviz_app.hosting.limits import MIB, OverLimit, resident_bytes
from gwviz_app.hosting.transfers import Transfers, open_tabs
from gwviz_app.server import manual
from gwviz_app.server.origins import how_to_allow
from gwviz_app.server.tabs import VISITOR_COOKIE, Tabs
from gwviz_assets import read_asset
from gwviz_core.errors import InputError
from gwviz_core.io.strain.isolation import check_self_contained

_VISITOR_SECRET = re.compile(r"[0-9a-f]{32}")
_PAUSE_BETWEEN_BUILDS = 0.025  # s, in which the tabs that are already open get their responses


def make_page_mixin(tabs: Tabs, allowed_hosts: list[str] | None) -> type:
    """Return a mixin for Panel's page handler, which decides whether a new tab may open.

    A request for a host name outside `allowed_hosts` is told how to allow it. None allows all.
    """
    building = asyncio.Lock()

    class PageChecks(RequestHandler):
        has_disconnected = False

        @authenticated
        async def get(self, *arguments: Any, **options: Any) -> None:
            name = self.request.host.lower()
            if allowed_hosts is not None and not check_allowlist(name, allowed_hosts):
                remedy = f"Whoever runs it can {how_to_allow(name)}."
                return self._refuse(403, f"This server is not set up to serve {name}. {remedy}")
            if tabs.shared.is_public:
                self._ensure_visitor_cookie()
            # Building a tab holds up all the others, so tabs are built one at a time.
            async with building:
                await asyncio.sleep(_PAUSE_BETWEEN_BUILDS if tabs.has_just_built else 0)
                try:
                    if not self.has_disconnected:
                        tabs.check_capacity()
                        await super().get(*arguments, **options)  # type: ignore[misc]
                except OverLimit as refusal:
                    self._refuse(503, str(refusal))
            return None

        def on_connection_close(self) -> None:
            self.has_disconnected = True

        def _ensure_visitor_cookie(self) -> None:
            if not _VISITOR_SECRET.fullmatch(self.get_cookie(VISITOR_COOKIE) or ""):
                secret = secrets.token_hex(16)
                self.request.cookies[VISITOR_COOKIE] = secret  # type: ignore[assignment]
                https = self.request.protocol == "https"
                self.set_cookie(VISITOR_COOKIE, secret, httponly=True, samesite="Lax", secure=https)

        def _refuse(self, status: int, refusal: str) -> None:
            self.set_status(status)
            page = Template(read_asset("access_page.html"))
            self.write(page.render(refusal=refusal, is_temporary=status == 503))

    return PageChecks


def make_routes(tabs: Tabs) -> list[tuple]:
    """Return the routes that the server has besides the page."""
    return [
        (r"/upload/([\w-]+)", _Upload),
        (r"/download/([\w-]+)/(\w+)", _Download),
        (r"/health", _Health, {"tabs": tabs}),
        (r"/manual", RedirectHandler, {"url": "manual/", "permanent": False}),
        (r"/manual/(.*)", _Manual),
    ]


class _Manual(AuthRequestHandler):
    """Serves the manual's pages and images, to those who may see the page."""

    def get_login_url(self) -> str:
        """Return a relative URL, as the page does, since a proxy may add a prefix."""
        to_root = "../" * (self.request.path.count("/") - 1)
        return to_root + super().get_login_url().lstrip("/")

    @authenticated
    async def get(self, name: str) -> None:
        found = await asyncio.to_thread(manual.read, name)
        if found is None:
            self.set_status(404)
            found = manual.missing_page(depth=self.request.path.count("/") - 2)
        self.set_header("Content-Type", found.media_type)
        self.set_header("Cache-Control", "private, no-cache")
        self.write(found.content)


class _Health(RequestHandler):
    def initialize(self, tabs: Tabs) -> None:
        self._tabs = tabs

    def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        memory = round(resident_bytes() / MIB)
        self.write({"status": "ok", "tabs": len(self._tabs), "memory_mib": memory})

    head = get


class _TransferHandler(AuthRequestHandler):
    """Serves only the page of an open tab, and only a logged-in user if the server has logins."""

    _tab: Transfers

    async def authorise(self) -> bool:
        """Find the tab that the request is from. Refuse the request and return False if none."""
        await super().prepare()
        if not self.current_user:
            self.refuse(403, "You are not logged in. Reload the page; your holes will be restored.")
        elif (tab := open_tabs.get(self.path_args[0])) is None:
            self.refuse(403, "This page is disconnected. Reload it; your holes will be restored.")
        else:
            self._tab = tab
            return True
        return False

    def refuse(self, status: int, reason: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(reason)


@stream_request_body
class _Upload(_TransferHandler):
    _file: BinaryIO | None = None
    _unfinished: Path | None = None
    _refusal: OverLimit | None = None

    async def prepare(self) -> None:
        size = self.request.headers.get("Content-Length", "")
        if not await self.authorise():
            return None
        if self.request.method != "PUT":
            return self.refuse(405, "Uploads must be sent with PUT.")
        if not (size.isascii() and size.isdigit()):
            return self.refuse(411, "The upload has no Content-Length.")
        try:
            self._tab.policy.uploads.check_size(int(size))
        except OverLimit as refusal:
            return self.refuse(413, str(refusal))
        self.request.connection.set_max_body_size(int(size))  # type: ignore[union-attr]
        try:
            name = self.get_query_argument("name", "")
            self._unfinished, self._name = self._tab.new_upload(name, int(size))
            self._file = self._unfinished.open("r+b", buffering=0)
        except OverLimit as refusal:
            self._refusal = refusal  # a browser reads no response until it has sent everything
        except OSError as error:
            self._fail(error)
        return None

    def data_received(self, chunk: bytes) -> None:
        try:
            if self._file:
                self._file.write(chunk)
        except OSError as error:
            self._fail(error)

    async def put(self, _: str) -> None:
        if self._refusal:
            self.refuse(413, str(self._refusal))
        elif self._file and self._unfinished:
            self._file.close()
            try:
                if self._tab.policy.shared.is_public:
                    await asyncio.to_thread(check_self_contained, self._unfinished)
            except InputError as error:
                self.refuse(422, self._tab.policy.hide_paths(str(error)))
            else:
                self._unfinished = None
                self.finish({"path": self._name})

    def on_connection_close(self) -> None:
        super().on_connection_close()
        self.on_finish()

    def on_finish(self) -> None:
        """Delete the upload if it was refused or did not arrive in full."""
        if self._file:
            self._file.close()
            self._file = None
        if self._unfinished:
            shutil.rmtree(self._unfinished.parent, ignore_errors=True)

    def _fail(self, error: OSError) -> None:
        self.refuse(507, f"The server cannot store the file: {error.strerror}.")


class _Download(_TransferHandler):
    async def prepare(self) -> None:
        await self.authorise()

    async def get(self, _: str, key: str) -> None:
        path = self._tab.downloads.get(key)
        if path is None or not path.is_file():
            return self.refuse(404, "This file is no longer on the server. Export it again.")
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f"attachment; filename*=UTF-8''{quote(path.name)}")
        self.set_header("Content-Length", path.stat().st_size)
        with path.open("rb") as file, suppress(StreamClosedError):
            while chunk := file.read(MIB):
                self.write(chunk)
                await self.flush()
        return None
