"""GPS and UTC. LAL carries its own leap seconds, so this never needs the network."""

from datetime import datetime

import lal

from gwviz_core.errors import InputError


def gps_of_utc(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text} is not a date and time.") from None
    if not 1981 <= moment.year <= 2047:
        raise InputError(f"{text} lies outside the range of GPS times.")
    return lal.UTCToGPS(moment.utctimetuple()) + moment.microsecond / 1e6


def utc_of_gps(gps: float) -> str:
    return "{:04}-{:02}-{:02} {:02}:{:02}:{:02}".format(*lal.GPSToUTC(int(gps))[:6])
