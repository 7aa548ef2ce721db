"""An attribute that is computed when first read."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from functools import cached_property as lazy  # noqa: TID251
else:

    class lazy:
        """`functools.cached_property` without the lock that all instances share in Python 3.11.

        Threads that race each compute the value, and all get the first that was stored.
        """

        def __init__(self, function):
            self._function = function

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            value = self._function(instance)
            return vars(instance).setdefault(self._function.__name__, value)


__all__ = ["lazy"]
