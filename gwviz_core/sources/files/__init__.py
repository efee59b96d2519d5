"""Strain files."""

from pathlib import Path

from gwviz_core.provenance import Source
from gwviz_core.segment import Segment
from gwviz_core.sources.files.hdf5 import detector_in, read_hdf5

__all__ = ["detector_in", "read_strain"]


def read_strain(path: Path, given: Source, name: str | None = None) -> Segment:
    """`name` is what to call the file, if not by its own name."""
    return read_hdf5(path, name)
