"""The two ways in which a request fails, and how users are told. Each message names the cause and the fix."""

import sys
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The request is wrong or past a limit. Nothing was changed."""


class DamagedStoreError(OSError):
    """Part of a store is missing, cut or altered."""


def notice(message: str) -> None:
    """Tell the user something that does not stop the work. Results alone go to standard output."""
    print(message, file=sys.stderr)


def shown(text: object) -> str:
    """A user's text, short enough and plain enough for one line."""
    try:
        whole = str(text)
    except (ValueError, RecursionError):  # Python will not print huge integers or deep lists
        whole = "…"
    return repr(whole if len(whole) <= 40 else whole[:37] + "...")


def suggestion(name: str, known: Iterable[str]) -> str:
    """The nearest known name, or all of them, to end a message with."""
    names = list(known)
    nearest = get_close_matches(name[:100].lower(), names, n=1, cutoff=0.55)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names[:30])}"
