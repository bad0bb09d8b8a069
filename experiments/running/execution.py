"""The settings that say how a run is carried out. None of them changes a result."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from mechanisms.support.errors import SettingError
from mechanisms.support.schema import Schema


class Execution(Schema):
    out: Path | None = Field(
        None, description="Folder for tables, plots and report.html. The same command resumes it."
    )
    jobs: int | None = Field(
        None,
        ge=-1,
        le=1024,
        description="Worker processes; -1 for all cores. Default: all, if the run is long.",
    )
    scheduler: str | None = Field(None, description="Address of a Dask scheduler to run on.")
    chunk_size: int | None = Field(None, ge=1, description="Markets computed and saved at a time.")

    @model_validator(mode="after")
    def _one_engine(self) -> Self:
        if self.jobs == 0:
            raise SettingError("jobs: give a number from 1 up, or -1 for all cores")
        if self.jobs is not None and self.scheduler is not None:
            raise SettingError("give jobs or scheduler, not both")
        return self
