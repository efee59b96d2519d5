"""PSD drift: the running variance of the scores, and its spectrum."""
