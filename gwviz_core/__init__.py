"""Glitch inpainting and PSD drift correction for gravitational-wave strain (arXiv:1908.05644).

These four names are the public interface. Everything else may change.
"""

from gwviz_core.api import Result, analyze
from gwviz_core.errors import InputError
from gwviz_core.settings import Settings

__all__ = ["InputError", "Result", "Settings", "analyze"]
