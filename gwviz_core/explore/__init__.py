"""Experiments on the data: injections, sweeps of a setting, and a signal slid across a hole."""
