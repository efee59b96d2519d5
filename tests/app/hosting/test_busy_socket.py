"""Messages that meet a busy or a closed websocket."""

import asyncio
from unittest.mock import Mock

import pytest
from bokeh.document import Document
from bokeh.server.urls import per_app_patterns
from panel.io import document as panel_document
from panel.io.server import WSHandler
from tornado.locks import Lock
from tornado.websocket import WebSocketHandler

from gwviz_app.server import patches


def test_a_message_that_is_queued_while_another_is_sent_follows_it(monkeypatch):
    if not hasattr(panel_document, "_WRITE_MSGS"):
        pytest.skip("this release of Panel has another queue")
    monkeypatch.setattr(panel_document, "_dispatch_msgs", panel_document._dispatch_msgs)
    patches._send_every_queued_message()
    document, connection, sent = Document(), Mock(), []
    connection._socket = Mock(spec=WebSocketHandler, write_lock=Lock())
    connection.protocol.create = lambda _, events: events[0]

    async def write(message):
        sent.append(message)
        if message == "Filtering":
            panel_document.schedule_write_events(document, [connection], ["Up to date"])

    async def send():
        panel_document.schedule_write_events(document, [connection], ["Filtering"])
        while others := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(others)

    monkeypatch.setattr(panel_document, "dispatch_tornado", lambda _, msg: [write(msg)])
    asyncio.run(send())
    assert sent == ["Filtering", "Up to date"]


def test_a_message_from_a_tab_that_has_closed_is_dropped(monkeypatch):
    monkeypatch.setattr("bokeh.server.tornado.per_app_patterns", routes := list(per_app_patterns))
    monkeypatch.setattr(WSHandler, "on_message", received := Mock())
    patches._replace_routes(type("PageMixin", (), {}))
    socket = object.__new__(dict(routes)["/ws"])
    socket.connection = socket.close_code = socket.close_reason = None
    socket.on_message("early")
    socket.on_close()
    socket.on_message("late")
    received.assert_called_once_with("early")
