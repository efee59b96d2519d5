import subprocess
import sys

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries

import gwviz_core
from tests.support.analysis import GW170817, GW170817_HOLE, NEUTRON_STARS
from tests.support.command import analyze


def test_the_public_names():
    assert gwviz_core.__all__ == ["InputError", "Result", "Settings", "analyze"]


def test_the_core_imports_no_plotting_library():
    code = (
        "import sys, gwviz_core; sys.exit(bool({'panel', 'bokeh', 'holoviews'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_gwpy_series_go_in_and_come_out(data, tmp_path):
    path = data / GW170817.format("L")
    strain = TimeSeries.read(path, format="hdf5.gwosc")
    original = strain.value.copy()
    settings = gwviz_core.Settings(masses=NEUTRON_STARS)
    result = gwviz_core.analyze(strain, holes=[GW170817_HOLE], settings=settings)

    expected = analyze(path, "--hole", "{}:{}".format(*GW170817_HOLE))
    assert result.summary()["loudest"] == expected["loudest"]
    assert result.summary()["segment"]["detector"] == "L1"
    assert result.series("whitened/inpainted").span == strain.span
    assert result.series("psd").df.value == 0.25
    assert result.triggers()["snr2"].max() == pytest.approx(
        expected["loudest"]["inpainted"]["snr"] ** 2
    )
    assert np.array_equal(strain.value, original)
    result.write(tmp_path / "result.hdf5")
    written = TimeSeries.read(tmp_path / "result.hdf5", path="strain/gated")
    assert np.array_equal(written.value, result.series("strain/gated").value)
    with pytest.raises(gwviz_core.InputError, match="no series"):
        result.series("strain")
