"""The errors that reach a user. Each message names the cause and, where there is one, the cure."""


class SchottkyLabError(Exception):
    """The job failed."""

    exit_status = 1


class InputError(SchottkyLabError, ValueError):
    """A file, option or argument cannot be used as it is."""

    exit_status = 2


class LimitError(InputError):
    """A request lies outside what the diode or an instrument can take. Nothing was switched on."""


class InstrumentError(SchottkyLabError):
    """An instrument was silent, garbled a reply or reported an error. Reconnecting may cure it."""


class BenchError(SchottkyLabError):
    """The bench is in a state that trying again will not cure, such as a missing calibration."""


class StorageError(SchottkyLabError):
    """The database cannot be written or read: it is locked, full or out of reach."""


class AnalysisError(SchottkyLabError):
    """A method cannot give a result from these data. The message is the reason shown to the user."""


class MissingDataError(AnalysisError):
    """What a method needs was not measured."""


class Stopped(SchottkyLabError):
    """The user asked the run to stop."""

    exit_status = 130
