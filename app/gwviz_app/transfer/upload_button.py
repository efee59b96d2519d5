"""A button that uploads a file, with progress. A file can also be dropped on it."""

from collections.abc import Callable
from typing import Any

import param

from gwviz_app.actions import soon
from gwviz_app.component import Component, script
from gwviz_app.transfer.routes import Transfers
from gwviz_app.transfer.uploads import MAX_UPLOAD_BYTES, is_upload


class UploadButton(Component):
    text = param.String()
    hint = param.String()
    ticket = param.String()
    limit = param.Integer(default=MAX_UPLOAD_BYTES)

    _esm = script("upload_button.js")

    def __init__(
        self,
        transfers: Transfers,
        on_file: Callable[[str], None],
        on_failure: Callable[[str], None],
        **options: Any,
    ) -> None:
        super().__init__(ticket=transfers.ticket, **options)
        self._on_file, self._on_failure = on_file, on_failure

    def _handle_msg(self, message: Any) -> None:
        if is_upload(path := str(message.get("path"))):
            soon(self._on_file, path)
        else:
            soon(self._on_failure, str(message.get("failure")))
