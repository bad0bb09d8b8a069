"""A market that a results folder holds for the reader to replay."""

from dataclasses import dataclass
from pathlib import Path

from experiments.output.shell import shell_line
from mechanisms.case import Case
from mechanisms.support.plugins import Plugin


@dataclass(frozen=True, kw_only=True)
class Exhibit:
    #: Its path in the folder, without the suffix. Its figure has the same name.
    name: str
    title: str
    explanation: str
    case: Case
    figure_shows: str
    #: The command that replays it, the mechanism to name there, and what that shows.
    command: str
    mechanism: Plugin
    replay_note: str

    def path(self, folder: Path) -> Path:
        return folder / f"{self.name}.json"

    def replay(self, folder: Path, run_in: Path = Path()) -> str:
        """`folder` is the path from where the command is run to the results folder."""
        options = ["--mechanism", self.mechanism.name_from(run_in)]
        return shell_line(["relaybid", self.command, str(self.path(folder)), *options])
