"""`[files]`: how to read recordings."""

from monitor.settings import Settings


class FileSettings(Settings):
    pass
