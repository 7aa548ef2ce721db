"""Refusing input that could be read in two ways, and the user's word that settles it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from metricdepth._base.errors import DataError, is_quiet

# The readings that the enclosing `confirm` blocks have named.
confirmed: ContextVar[frozenset[str]] = ContextVar("confirmed", default=frozenset())


@contextmanager
def confirm(*readings: str) -> Iterator[None]:
    """Say, within a ``with`` block, that input which looks like a mistake is what you mean.

    Most ambiguous input is settled by an option of its space or of the reader. Where no such
    option exists, the `DataError` names a reading to confirm. Other checks stay in force.

    Parameters
    ----------
    *readings : str
        The names that the errors give, such as ``"position"`` or ``"distances"``.

    Returns
    -------
    context manager
        The readings are confirmed until its block ends.

    See Also
    --------
    metricdepth.plugin.refuse_ambiguous : How a plugin raises such an error.

    Examples
    --------
    >>> import metricdepth as md
    >>> with md.confirm("labels"):  # the alleles A and a are two groups
    ...     result = md.group_test(range(12), list("AAAAAAaaaaaa"), space="euclidean")
    >>> result.sizes
    {'A': 6, 'a': 6}
    """
    token = confirmed.set(confirmed.get() | frozenset(readings))
    try:
        yield
    finally:
        confirmed.reset(token)


def refuse_ambiguous(problem: str, reading: str | None = None) -> None:
    """Raise `DataError` for input that is valid, but probably not what the user means.

    Nothing is raised for objects that the library made or stored itself.

    Parameters
    ----------
    problem : str
        The cause and the remedy.
    reading : str, optional
        The name by which `metricdepth.confirm` lets the input pass, if no option does. The
        ``problem`` then ends with the condition, such as "If they are distances".

    Raises
    ------
    DataError
        Unless the user has confirmed ``reading``.

    Examples
    --------
    >>> import metricdepth as md
    >>> with md.confirm("degrees"):
    ...     md.plugin.refuse_ambiguous("these look like radians. If they are degrees", "degrees")
    """
    if is_quiet() or reading in confirmed.get():
        return
    if reading is None:
        raise DataError(problem)
    raise DataError(f'{problem}, say so in a block `with md.confirm("{reading}")`')
