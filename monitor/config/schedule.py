"""The robot maker's own recurring jobs, as settings."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from monitor.base.settings import Number, Settings


def _job_name(name: str) -> str:
    if not (0 < len(name) <= 64 and name.replace("_", "a").replace("-", "a").isalnum()):
        raise ValueError("a job's name has up to 64 letters, digits, '_' and '-'")
    return name


JobName = Annotated[str, AfterValidator(_job_name)]


class ScheduledJob(Settings):
    """Each `schedule.NAME` is a recurring job."""

    title: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """What to do."""
    every_days: Annotated[Number, Field(ge=1, le=36_500)] | None = None
    """The interval. Give this, `every_hours` or both; the first to end counts."""
    every_hours: Annotated[Number, Field(ge=1, le=1e6)] | None = None
    hours: Literal["running", "observed"] = "running"
    """Which hours count: in motion, or all with telemetry."""
    last_done: Annotated[date, Field(strict=True, ge=date(1971, 1, 1), le=date(2200, 1, 1))] | None = None
    """A date, without quotes."""
    enabled: bool = True
    """Whether the job applies."""

    @model_validator(mode="after")
    def _has_an_interval(self) -> Self:
        if self.enabled and self.every_days is None and self.every_hours is None:
            raise ValueError("needs an interval: every_days, every_hours or both")
        return self
