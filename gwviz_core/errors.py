"""The errors that gwviz raises on purpose."""

from collections.abc import Mapping


class InputError(ValueError):
    """The data, a hole or a setting cannot be used. The message names the cause."""


class MissingFacts(InputError):
    """A source can be opened once the user has given some more fields of its `Source`.

    `choices` has each such field's name, with the values to offer, if there is a list.
    """

    def __init__(self, message: str, choices: Mapping[str, tuple[str, ...]] | None = None) -> None:
        super().__init__(message)
        self.choices = dict(choices or {})
