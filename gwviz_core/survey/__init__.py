"""Many files as one run: sources → pieces → stretches → a tally of each → their totals."""
