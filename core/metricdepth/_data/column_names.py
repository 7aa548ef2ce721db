"""What a column's name says of it, where its values alone could be read in two ways."""

import re

_PEOPLE = "subject|patient|participant|person|individual|donor|infant|child"
_SUBJECTS = f"{_PEOPLE}|animal|mouse|rat|pig"
_GROUPINGS = (
    "site|batch|centre|center|scanner|plate|lane|cage|litter|sow|hospital|clinic|lab|school|"
    "country|region|cohort|group|arm|block|plot|stratum"
)
_ID_SUFFIX = "( ?(id|no|nr|num|number|code|name))?"
_QUANTITIES = (
    "age|t|time|timepoint|visit|(year|month|week|day|hour|minute|second)s?|dose|dosage|"
    "concentration|temperature|score|count|size|height|weight"
)


def _words(name: object) -> str:
    """Return a name in lower case, with a space between its words however they were joined."""
    camel_case_split = re.sub("(?<=[a-z])(?=[A-Z])", " ", str(name))
    return " ".join(re.findall("[a-z]+", camel_case_split.lower()))


def names_subjects(name: object) -> bool:
    """Whether a column gives each object's subject, as ``mouse`` or ``host_subject_id`` does."""
    return bool(re.fullmatch(f"(host |study )?({_SUBJECTS}){_ID_SUFFIX}|id|name", _words(name)))


def names_an_identifier(name: object) -> bool:
    """Whether a column tells objects or their subjects apart, as ``record_id`` does."""
    rows = "sample|record|row|case|study|specimen|user|customer"
    is_of_rows = re.fullmatch(f"({rows}) ?id", _words(name))
    return bool(is_of_rows) or (names_subjects(name) and _words(name) != "name")


def names_labels(name: object) -> bool:
    """Whether a column's numbers are mere codes, as those of ``site`` or ``batch_id`` are."""
    return bool(
        re.fullmatch(f"(host |study )?({_SUBJECTS}|{_GROUPINGS}){_ID_SUFFIX}", _words(name))
    )


def names_a_quantity(name: object) -> bool:
    """Whether a column's numbers measure something, as those of ``week`` or ``dose_mg`` do."""
    return any(re.fullmatch(_QUANTITIES, word) for word in _words(name).split())


def names_the_time(name: object) -> bool:
    """Say whether a column's name gives the time of a reading. A date of birth does not.

    Parameters
    ----------
    name : object
        A column's name.

    Returns
    -------
    bool
        True for names such as ``t``, ``time_ms`` and ``sample date``.

    Examples
    --------
    >>> from metricdepth.plugin import names_the_time
    >>> names_the_time("Timestamp"), names_the_time("birth date")
    (True, False)
    """
    when = "(date|time|day|date ?time|time ?stamp)"
    taken = "(sample|sampling|scan|visit|collection|measurement|recording|run|event|reading)"
    unit = "(s|ms|sec|min|h|utc)"
    return bool(re.fullmatch(f"({taken} )?{when}( {unit})?|t|when", _words(name)))
