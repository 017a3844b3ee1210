"""The `friction` table of an axis."""

from monitor.settings import Positive, Settings


class FrictionSettings(Settings):
    no_load_current_a: Positive | None = None
