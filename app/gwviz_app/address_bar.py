"""Keeps the page's address equal to its state, so that a reload or a restart loses nothing."""

from typing import Any

import panel as pn
import param

from gwviz_app.component import Component, script
from gwviz_app.opener import Opener
from gwviz_app.project.address import address_of
from gwviz_app.project.model import project_of
from gwviz_app.state import State


class AddressBar(Component):
    address = param.String()
    view = param.String()

    _esm = script("address_bar.js")

    def __init__(self, state: State, opener: Opener) -> None:
        super().__init__(width=0, height=0)
        self._state, self._opener = state, opener
        self._written: object = None
        state.param.watch(self._follow, ["request", "progress", "analysis"])
        state.param.watch(self._follow_view, "view")

    def receive(self, address: Any) -> None:
        """Only the browser knows the part of the address after #."""
        pn.state.onload(lambda: self._opener.open_address(str(address)))

    def _follow(self, *_: object) -> None:
        request = self._state.request
        # While a project's data are missing, the address is all that holds its holes.
        if request != self._opener.stand_in and request is not self._written:
            self._written = request
            self.address = address_of(project_of(request))

    def _follow_view(self, *_: object) -> None:
        self.view = ":".join(f"{gps:.4f}" for gps in self._state.gps_view or ())
