"""The one error that gwviz raises on purpose."""


class InputError(ValueError):
    """The data, a hole or a setting cannot be used. The message names the cause."""
