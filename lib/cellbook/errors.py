"""The errors that cellbook raises on purpose. Each carries one sentence meant for the user."""


class InputError(ValueError):
    """A file, name or option cannot be used. The command line exits with status 2."""


class NotApplicable(InputError):
    """A method needs something that this cell does not have, such as temperatures or curves."""


class DataUnavailable(InputError):
    """A known cell is neither in the data folder nor in the cache, and cannot be downloaded."""


class BuildError(RuntimeError):
    """A chapter or the rendering failed. The command line exits with status 1."""
