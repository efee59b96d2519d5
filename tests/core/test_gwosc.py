import numpy as np
import pytest

from gwviz_core import InputError
from gwviz_core.sources import load_segment
from tests.support.analysis import GW170817, noise, write_gwosc


@pytest.mark.parametrize(
    "source", ["GW170817", "gw170817-v3", "1187008882.4", "2017-08-17 12:41:04.4"]
)
def test_gwosc_gives_the_published_samples(data, gwosc, source):
    reports = []
    segment = load_segment(source, "L1", report=lambda *report: reports.append(report))
    assert np.array_equal(segment.strain, load_segment(str(data / GW170817.format("L"))).strain)
    assert (segment.gps_start, segment.detector) == (1187008867, "L1")
    assert "GWOSC_4KHZ_R1" in segment.release
    assert reports[-1] == ("Downloading L-L1_GWOSC_4KHZ_R1-1187008867-32.hdf5", 1)


def test_gwosc_joins_adjacent_files(gwosc, tmp_path):
    whole = noise(64, gps_start=1_105_000_000)
    for start in 1_105_000_000, 1_105_000_032:
        path = tmp_path / f"L-L1_GWOSC_ER_4KHZ_R1-{start}-32.hdf5"
        gwosc.run_files.append(write_gwosc(path, whole.cropped(start, 32)))
    segment = load_segment("1105000030", "L1", 20)
    assert np.array_equal(segment.strain, whole.strain[20 * 1024 : 40 * 1024])


@pytest.mark.parametrize(
    ("request_", "fault", "cause"),
    [
        (("GW990101", "L1"), None, "GWOSC knows no event GW990101"),
        (("GW170817",), None, "Choose a detector.*H1, L1, V1"),
        (("GW150914", "V1"), None, "V1 has no data for GW150914"),
        (("GW170817", "L1", 64), None, "no 64 s of data"),
        (("1300000000", "L1"), None, "GWOSC has no L1 data"),
        (("GW170817", "L1"), "cut off", "cut off"),
        (("GW170817", "L1"), "html", "not an HDF5 file"),
    ],
)
def test_gwosc_failures_name_their_cause(gwosc, request_, fault, cause):
    gwosc.fault = fault
    with pytest.raises(InputError, match=cause):
        load_segment(*request_)
