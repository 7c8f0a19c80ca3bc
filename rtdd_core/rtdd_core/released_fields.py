"""Keeps a dataclass's fields usable by the names that they were released under."""

from collections.abc import Callable
from functools import wraps
from operator import attrgetter
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)


def released_as(**current: str) -> Callable[[Class], Class]:
    """Decorate a dataclass so that each `old="new"` name works as an argument and an attribute.

    The old argument wins over the new, because `dataclasses.replace` passes both.
    """

    def decorate(cls: Any) -> Any:
        initialise = cls.__init__

        @wraps(initialise)
        def accept_old_names(self: Any, *arguments: Any, **named: Any) -> None:
            for old in current.keys() & named.keys():
                named[current[old]] = named.pop(old)
            initialise(self, *arguments, **named)

        cls.__init__ = accept_old_names
        for old, new in current.items():
            setattr(cls, old, property(attrgetter(new), doc=f"The released name of `{new}`."))
        return cls

    return decorate
