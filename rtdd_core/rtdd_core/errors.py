"""The one exception that users are meant to see."""


class InputError(Exception):
    """A file, option or value cannot be used. The message names it and what is allowed."""
