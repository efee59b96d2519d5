"""What saves memory on long data must change no result. Short data take those paths here."""

import h5py
import numpy as np
import pytest

from gwviz_core.cleaning import chunks, conditioning
from gwviz_core.glitches import scan
from gwviz_core.glitches.finder import find_glitches
from gwviz_core.io.exports import result_file
from gwviz_core.io.exports.strain import write_hdf5
from gwviz_core.numerics import tiled
from gwviz_core.pipeline.pipeline import Pipeline, run_to_end
from gwviz_core.settings import Settings
from gwviz_core.simulation.synthesis import burst
from tests.support.analysis import marked, noise, plus

LIMITS = (
    (conditioning, "_STORED_UP_TO", 0),
    (chunks, "_CACHED_UP_TO", 0),
    (chunks, "_DOUBLE_PRECISION_UP_TO", 0),
    (scan, "_MAX_KEPT_SAMPLES", 0),
    (tiled, "_TILE", 2**16),
    (result_file, "_WRITTEN_AT_ONCE", 100_000),
)


def outcomes(segment, folder):
    pipeline, settings = Pipeline(), Settings(psd_length=8)
    analysis = run_to_end(pipeline.run([marked(segment, [(49.8, 50.2)])], settings))
    *_, preview = pipeline.preview([marked(segment, [(49.8, 50.2), (200, 201)])], settings)
    (detector,) = analysis.detectors
    found = find_glitches([detector.comparison], 0, detector.search.bank, settings)
    write_hdf5(analysis, 0, folder / "strain.hdf5")
    with h5py.File(folder / "strain.hdf5") as file:
        exported = {name: file[name][:] for name in ("strain/inpainted", "data")}
    return {
        **exported,
        **{name: np.sqrt(peaks.snr2) for name, peaks in detector.search.peaks.items()},
        "preview": np.sqrt(preview.analysis.detectors[0].triggers.snr2),
        "whitened": result_file.series(detector, "whitened/gated").values,
        "blued": result_file.series(detector, "blued/inpainted").values,
        "holes": [each.hole.start - segment.epoch for each in found.proposals],
    }


def test_the_paths_for_long_data_give_the_same_results(monkeypatch, tmp_path):
    segment = noise(288, rate=2048)
    segment = plus(segment, burst(segment, 90, 0.7, 50, 80), burst(segment, 200, 0.4, 128, 30))
    segment.strain[150 * 2048 : 152 * 2048] = np.nan
    expected = outcomes(segment, tmp_path)
    for module, name, value in LIMITS:
        monkeypatch.setattr(module, name, value)
    assert expected["holes"] == pytest.approx([128], abs=0.2)
    for name, values in outcomes(segment, tmp_path).items():
        error = np.abs(np.subtract(values, expected[name])).max()
        assert error < 1e-5 * np.abs(expected[name]).max(), name
