"""A few signals whose template gwviz can suggest when the data hold them."""

from dataclasses import dataclass

from gwviz_core.segment import Segment
from gwviz_core.settings import Settings
from gwviz_core.sources import demo


@dataclass(frozen=True)
class Event:
    name: str
    gps: float
    masses: tuple[float, float]  # a template without spin that fits well; not a measurement
    simulated: bool = False


_EVENTS = (
    Event("GW170817", 1187008882.43, (1.3757, 1.3757)),
    Event("GW150914", 1126259462.42, (38.0, 33.0)),
    Event("GW151226", 1135136350.65, (10.9, 10.9)),
    Event("GW190521", 1242442967.44, (150.0, 120.0)),
    Event("GW200311", 1267963151.39, (40.0, 34.0)),
    Event("the simulated signal", demo.GPS_START + demo.MERGER, demo.MASSES, simulated=True),
)


def event_in(segment: Segment) -> Event | None:
    for event in _EVENTS:
        if event.simulated == segment.simulated and segment.gps_start < event.gps < segment.gps_end:
            return event
    return None


def default_settings(segment: Segment) -> Settings:
    event = event_in(segment)
    return Settings(masses=event.masses) if event else Settings()
