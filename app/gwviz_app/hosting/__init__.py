"""Serving many visitors at once: what they share, what they may not, and the limits."""
