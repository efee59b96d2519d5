"""The floor: a Bokeh app that answers a drag with three ready-made images, and does no physics."""

from itertools import cycle

import numpy as np
from bokeh.events import SelectionGeometry
from bokeh.layouts import column, row
from bokeh.models import BoxSelectTool, ColumnDataSource
from bokeh.plotting import figure
from bokeh.server.server import Server

from tests.support.command import free_port

IMAGES = cycle(np.random.default_rng(0).integers(0, 256, (7, 160, 800), np.uint8))


def application(document):
    plots, sources = [], []
    for name, width in ("raw", 790), ("gated", 390), ("inpainted", 390):
        plot = figure(name=f"spectrogram-{name}", width=width, height=210, x_range=(0, 6), tools=[])
        sources.append(ColumnDataSource({"image": [next(IMAGES)]}))
        plot.image("image", x=0, y=0, dw=6, dh=1, source=sources[-1], palette="Viridis256")
        plots.append(plot)
    marker = BoxSelectTool(dimensions="width", renderers=[])
    plots[0].add_tools(marker)
    plots[0].toolbar.active_drag = marker

    def redraw(event):
        for source in sources if event.final else ():
            source.data = {"image": [next(IMAGES)]}

    plots[0].on_event(SelectionGeometry, redraw)
    document.add_root(column(plots[0], row(plots[1:])))


if __name__ == "__main__":
    port = free_port()
    origins = [f"127.0.0.1:{port}"]
    server = Server(application, address="127.0.0.1", port=port, allow_websocket_origin=origins)
    server.start()
    print(f"The floor is at http://127.0.0.1:{port}/", flush=True)
    server.io_loop.start()
