"""One family of exceptions."""


class SlicewiseError(Exception):
    """The base of every error that the client raises."""


class InvalidRequestError(SlicewiseError, ValueError):
    """The request as a whole is wrong. Sending it again will not help."""

    @property
    def field(self) -> str:
        """The field at fault, such as "slices[1].min_percent", or "" if there is none."""
        field, found, _ = str(self).partition(": ")
        return field if found else ""


class OverloadedError(SlicewiseError):
    """The server refused at once because it is full."""


class UnavailableError(SlicewiseError):
    """No server could be reached before the timeout."""


class DeadlineError(SlicewiseError, TimeoutError):
    """A server had the request, but no answer came before the timeout."""


class InputError(SlicewiseError, ValueError):
    """A file or a setting cannot be used. The message says where and why."""
