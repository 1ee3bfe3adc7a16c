"""The errors a user is meant to read. Each says what is wrong, where, and what to do."""


class RoundsmanError(Exception):
    """Base of every error that Roundsman raises on purpose."""

    exit_status = 1


class InputError(RoundsmanError, ValueError):
    """A file, row or option cannot be used as given."""

    exit_status = 2


class InfeasibleError(RoundsmanError):
    """The input is sound, but no plan can meet its limits."""

    exit_status = 3


class CancelledError(RoundsmanError):
    """The run was stopped on request."""

    exit_status = 130
