"""Serving the page."""

import asyncio
import gc
import ipaddress
import os
import socket
import webbrowser
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import panel as pn
from bokeh.server.views.ws import WSHandler
from tornado.websocket import WebSocketClosedError

from gwviz_app.component import as_one_message
from gwviz_app.page import build_page
from gwviz_app.request import Request
from gwviz_app.state import State
from gwviz_app.transfer.routes import ROUTES, Transfers, close_all_transfers
from gwviz_app.viewport import View
from gwviz_assets import read_asset
from gwviz_core.errors import InputError
from gwviz_core.pipeline import Pipeline, Progress


def serve(
    request: Request,
    pipeline: Pipeline,
    gps_view: View | None,
    *,
    address: str,
    port: int,
    origins: Sequence[str],
    open_browser: bool,
    survey: str | None = None,
) -> None:
    port = _free_port(address, port)
    # Run once now: bad options stop the command, and every tab starts from the result.
    first = Progress("Starting", 0)
    for step in pipeline.run(request.inputs, request.settings):
        first = replace(step, comparisons=step.comparisons or first.comparisons)
        if step.comparisons and request.settings.bank:
            break
    is_local = _is_loopback(address)

    def open_tab() -> pn.Column:
        document = pn.state.curdoc
        assert document is not None

        def schedule(callback: Callable[[], None]) -> None:
            document.add_next_tick_callback(as_one_message(callback))

        state = State(request, pipeline.copy(), schedule, allow_files=is_local, survey=survey)
        if survey and not pn.state.session_args:
            state.tab = "Survey"
        transfers = Transfers()
        pn.state.on_session_destroyed(lambda _: state.close())
        pn.state.on_session_destroyed(lambda _: transfers.close())
        page = build_page(state, transfers)
        state.look_at_gps(gps_view)
        if not pn.state.session_args:  # or else the address says what to open
            state.start_from(first)
            if state.analysis is None:
                pn.state.onload(state.run)
        return page

    pn.extension(
        raw_css=[read_asset("page.css")],
        disconnect_notification="The connection to gwviz was lost. Is the server still running?",
    )
    _send_without_delay()
    hosts = [f"{host}:{port}" for host in {"localhost", "127.0.0.1", address} if ":" not in host]
    server = pn.serve(
        {"/": open_tab},
        address=address,
        port=port,
        websocket_origin=[*hosts, *origins],
        extra_patterns=ROUTES,
        location=False,  # `AddressBar` keeps the address
        title="gwviz",
        show=False,
        start=False,
        verbose=False,
    )
    url = f"http://{'localhost' if address == '0.0.0.0' else address}:{port}/"
    server.io_loop.asyncio_loop.set_exception_handler(_log_unless_tab_closed)
    gc.freeze()  # or each full collection would stall the page for 0.2 s, on imported modules
    server.start()
    print(f"gwviz is at {url} (Ctrl+C stops it)", flush=True)
    if open_browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    with suppress(KeyboardInterrupt):
        server.io_loop.start()
    close_all_transfers()


def _send_without_delay() -> None:
    """Bokeh writes a message in several pieces, and TCP would hold the later ones for 40 ms."""
    accept = WSHandler.open

    def open_socket(handler: WSHandler) -> None:
        handler.set_nodelay(True)
        accept(handler)

    WSHandler.open = open_socket  # type: ignore[method-assign]


def _log_unless_tab_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


def _free_port(address: str, port: int) -> int:
    """Fail before the slow start if `port` cannot be had. Port 0 takes any free one."""
    try:
        with socket.create_server((address, port)) as probe:
            return probe.getsockname()[1]
    except (OSError, OverflowError) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number and number > 0 else error
        raise InputError(f"Cannot listen on {address}, port {port}: {cause}.") from error


def _is_loopback(address: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(address).is_loopback
    return address == "localhost"
