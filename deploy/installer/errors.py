class InstallError(Exception):
    """A step failed. The message names the cause and the fix."""


class BundleError(InstallError):
    """The bundle itself cannot be used."""
