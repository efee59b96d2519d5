"""Statistical plots, in HoloViews."""
