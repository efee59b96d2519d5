"""Matched filtering: templates, scores, triggers, vetoes and coincidences."""
