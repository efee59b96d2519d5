"""Configuring and running the Panel server."""

import asyncio
import gc
import os
import secrets
import signal
import socket
import webbrowser
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import panel as pn
from bokeh.settings import settings as bokeh_settings
from param.parameterized import descendents, no_instance_params
from tornado.ioloop import PeriodicCallback
from tornado.websocket import WebSocketClosedError

from gwviz_app.hosting.shared import SharedResources
from gwviz_app.server.handlers import make_page_mixin, make_routes
from gwviz_app.server.origins import own_origins
from gwviz_app.server.patches import apply_patches
from gwviz_app.server.start import Start, analyse_start
from gwviz_app.server.tabs import Tabs
from gwviz_app.widgets.design import PAGE_SHEET, PageDesign
from gwviz_assets import read_asset
from gwviz_core.errors import InputError

_CLEAN_UP_INTERVAL_MS = 1000  # how soon a closed tab is freed
_TIME_TO_CONNECT_MS = 60_000  # for a page to fetch its scripts, on a class's shared network
_GC_THRESHOLD = 5000  # new objects between garbage collections, several times Python's default


def serve(
    start: Start,
    shared: SharedResources,
    *,
    address: str,
    port: int,
    origins: Sequence[str],
    login: Mapping[str, Any],
    open_browser: bool,
) -> None:
    """Analyse `start`, and serve the page until Ctrl+C or SIGTERM.

    `origins` are allowed besides the server's own, and `login` holds arguments for `panel.serve`.
    """
    port = _check_port(address, port)
    tabs = Tabs(shared, analyse_start(start, shared))
    allowed = [*own_origins(address, port), *origins]
    # If any origin is given there may be a proxy, which can use another name for the server.
    may_have_proxy = origins or os.environ.get("BOKEH_ALLOW_WS_ORIGIN")
    apply_patches(make_page_mixin(tabs, None if may_have_proxy else allowed))
    _make_tabs_cheaper()
    pn.extension(
        design=PageDesign,
        global_css=[read_asset(PAGE_SHEET)],
        browser_info=False,
        disconnect_notification="The connection to gwviz was lost. Reload once the server is "
        "running: your holes and settings will be restored.",
    )
    server = pn.serve(
        {"/": tabs.open},
        address=address,
        port=port,
        loop=tabs.loop,
        websocket_origin=allowed,
        # Believing X-Forwarded-Proto is safe without a proxy too: it changes only the cookies and
        # redirects of the visitor who sent it.
        use_xheaders=True,
        extra_patterns=make_routes(tabs),
        sign_sessions=True,  # otherwise two visitors could ask for the same session
        secret_key=secrets.token_bytes(32),
        check_unused_sessions_milliseconds=_CLEAN_UP_INTERVAL_MS,
        unused_session_lifetime_milliseconds=_TIME_TO_CONNECT_MS,
        location=False,  # `UrlSync` manages the URL
        title="gwviz",
        show=False,
        start=False,
        verbose=False,
        **login,
    )
    url = f"http://{'localhost' if address == '0.0.0.0' else address}:{port}/"
    loop = server.io_loop.asyncio_loop
    loop.set_exception_handler(_log_unless_tab_closed)
    loop.add_signal_handler(signal.SIGTERM, loop.stop)
    # A full collection stalls every tab: 20 ms for each, and 0.2 s for modules that are not frozen.
    gc.freeze()
    gc.set_threshold(_GC_THRESHOLD)
    server.start()
    PeriodicCallback(tabs.clean_up, _CLEAN_UP_INTERVAL_MS).start()
    print(f"gwviz is at {url} (Ctrl+C stops it)", flush=True)
    if open_browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    with suppress(KeyboardInterrupt):
        server.io_loop.start()
    tabs.close_all()


def _make_tabs_cheaper() -> None:
    """Turn off work that Bokeh and Panel repeat for every part of every tab."""
    # These check the page's code, which is the same for all tabs.
    bokeh_settings.perform_document_validation.set_value(False)
    bokeh_settings.perform_error_diagnostics.set_value(False)
    # Until these have a value, each model looks for them in the environment and the config.
    for setting in bokeh_settings.simple_ids, bokeh_settings.serialize_include_defaults:
        setting.set_value(setting())
    # No part of the page redefines a parameter, so none needs its own copy of the definitions.
    for kind in descendents(pn.viewable.Viewable):
        no_instance_params(kind)


def _log_unless_tab_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


def _check_port(address: str, port: int) -> int:
    """Return the port to use, which for 0 is any free one. It fails before the slow analysis."""
    try:
        with socket.create_server((address, port)) as probe:
            return probe.getsockname()[1]
    except (OSError, OverflowError) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number and number > 0 else error
        raise InputError(f"Cannot listen on {address}, port {port}: {cause}.") from error
