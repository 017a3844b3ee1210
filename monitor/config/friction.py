"""The `friction` table of an axis."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from monitor.base.settings import Number, Positive, Settings

# Nearer to 1, a change of programme or payload would raise an alert.
Threshold = Annotated[Number, Field(ge=1.3)]


class FrictionSettings(Settings):
    """These keys set an axis's dedoidal check."""

    no_load_current_a: Positive | None = None
    """The mean current of a sound gear with no load, measured at `no_load_input_rpm` and
    `no_load_temperature_c`."""
    no_load_input_rpm: Positive | None = None
    no_load_temperature_c: Number | None = None
    suspect_ratio: Threshold = 1.5
    """The friction ratio for a warning; at least 1.3."""
    dedoidal_ratio: Threshold = 2.0
    """The friction ratio for a critical alert."""
    learn_s: Annotated[Number, Field(ge=30)] = 120.0
    """Motion needed for the baseline; at least 30."""
    persist_s: Annotated[Number, Field(ge=20, le=600)] = 40.0
    """Motion for which a ratio must last; 20 to 600."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.suspect_ratio > self.dedoidal_ratio:
            raise ValueError("suspect_ratio must not be above dedoidal_ratio")
        conditions = self.no_load_input_rpm, self.no_load_temperature_c
        if self.no_load_current_a is None and conditions != (None, None):
            raise ValueError("no_load_input_rpm and no_load_temperature_c need no_load_current_a")
        return self
