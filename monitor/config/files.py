"""`[files]`: how to read recordings. Each setting settles something that a file may leave open."""

from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, StrictInt, field_validator, model_validator

from monitor.base.settings import Positive, Settings
from monitor.samples.units import TimeUnit

Column = str | Annotated[StrictInt, Field(ge=1)]  # a name, or a number counted from 1


class FileSettings(Settings):
    time_column: Column | None = None
    """The column of the time. If the date is separate, add `date_column`."""
    date_column: Column | None = None
    time_unit: TimeUnit | None = None
    """The unit of numeric times."""
    rate_hz: Positive | None = None
    """Rows each second. Times in the file are then ignored."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year."""
    timezone: str | None = None
    """The zone of times with no offset, such as "Europe/Berlin". Default: UTC."""

    robot_column: Column | None = None
    """The column that names it."""
    axis_column: Column | None = None
    """The column that names it."""
    program_column: Column | None = None
    """The column that names it."""
    axis_names: dict[str, str] = Field(default_factory=dict)
    """Maps the file's names to yours."""

    encoding: str | None = None
    """The text encoding, such as "cp850"."""
    delimiter: Annotated[str, Field(pattern=r"^[\t !#-/:-@\[-`{-~]$")] | None = None
    """The character between cells."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    header_row: Annotated[StrictInt, Field(ge=0, le=250)] | None = None
    """The header's line; 0 means none."""
    sheet: Column | None = None
    """The sheet's name or number."""

    ros_topic: str | None = None
    """The topic to read."""
    effort: Literal["torque", "current"] | None = None
    """What the ROS effort holds."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str) -> str:
        try:
            b"\xff\xfe\0\0".decode(encoding, "replace")
        except (LookupError, ValueError):
            raise ValueError('is not a known encoding; examples are "utf-8", "cp1252" and "cp932"') from None
        return encoding

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError('is not a known time zone; examples are "UTC" and "Europe/Berlin"') from None
        return name

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.rate_hz and (self.time_column or self.date_column or self.time_unit):
            raise ValueError(
                "rate_hz is for files without a time column; remove it, or remove the time and date settings"
            )
        return self
