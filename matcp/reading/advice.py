"""Try a remedy before suggesting it, so that one message gives a call that works."""

import re
from collections.abc import Callable

from matcp.reading.options import Request, Stop

_ROUNDS = 5


def advise(stop: Stop, request: Request, attempt: Callable[[Request], object]) -> str:
    """Return the message for `stop`: its cause, those that lie behind it, and a call to make."""
    causes = [str(stop)]
    request = request.changed(**stop.remedy)
    for _ in range(_ROUNDS):
        try:
            attempt(request)
            break
        except ValueError as error:
            said = " ".join(causes)
            new = [part for part in re.split(r"(?<=\.) ", str(error)) if part not in said]
            causes += ["After that:", *new] if new else []
            remedy = error.remedy if isinstance(error, Stop) else {}
            following = request.changed(**remedy)
            if following.given() == request.given():
                break
            request = following
    return f"{' '.join(causes)} For example:\n  {request.call()}"
