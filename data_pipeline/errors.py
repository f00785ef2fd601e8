"""Why data could not be had. Each message names the cause and the remedy."""


class DataError(ValueError):
    """The data are absent, damaged or not what was asked for."""


class Unreachable(DataError):
    """No answer: the network is down, switched off by OFFLINE, or keeps failing."""


class NotPublished(DataError):
    """The server says that the file does not exist."""


class Blocked(DataError):
    """The server turns this client away, which says nothing about the file."""


class Damaged(DataError):
    """A file is cut short, altered or of the wrong kind."""


def check_version(found: object, supported: int, name: object) -> None:
    """Refuse a stored file whose format this code does not know."""
    if not isinstance(found, int):
        raise Damaged(f"{name} has no format version. Delete it, and it will be made again.")
    if found > supported:
        raise DataError(
            f"{name} has format version {found}, newer than version {supported}, which this code "
            "reads. Update the code, or delete the file."
        )
