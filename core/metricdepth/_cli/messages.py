"""The library's messages, in the words of the command line."""

import re


def with_flags(message: str) -> str:
    """Name the flag that confirms a reading, in place of the Python that does."""
    return re.sub(r'in a block `with md\.confirm\("([\w-]+)"\)`', r"with --confirm \1", message)
