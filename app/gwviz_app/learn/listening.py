import panel as pn

from gwviz_app.opener import Opener
from gwviz_app.state import State
from gwviz_app.transfer.routes import Transfers


def listening_controls(state: State, opener: Opener, transfers: Transfers) -> pn.viewable.Viewable:
    return pn.Column()
