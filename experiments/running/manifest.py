"""The record of what a run is: enough to reproduce it, and to tell it from any other."""

import json
import platform
import shlex
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from experiments.experiment import AuctionExperiment, Experiment
from experiments.result import Row
from experiments.running.fingerprint import fingerprint
from experiments.study import Study
from mechanisms.errors import brief
from mechanisms.plugins import Plugin

FORMAT = 1
_PACKAGES = ("relaybid", "numpy", "scipy", "pandas", "mesa")


def describe(study: Study) -> Row:
    first = study.experiments[0]
    return {
        "format": FORMAT,
        "experiment": first.command,
        "seed": first.seed,
        "settings": settings_of(first),
        "sweep": study.points,
        "plugins": {
            plugin.label: fingerprint(plugin.value)
            for experiment in study.experiments
            for plugin in _plugins(experiment)
            if not plugin.built_in
        },
        "markets": {
            subject.name: fingerprint(subject.case)
            for experiment in study.experiments
            if isinstance(experiment, AuctionExperiment)
            for subject in experiment.subjects
            if subject.case
        },
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
        "command": _command(study),
        "study": study.text,
        "complete": False,
    }


def difference(stored: Row, wanted: Row) -> str | None:
    """Why results made under `stored` cannot be continued under `wanted`, if they cannot."""
    wanted = json.loads(json.dumps(wanted))
    if stored.get("experiment") != wanted["experiment"]:
        return f"it holds results of {stored.get('experiment')}, not {wanted['experiment']}"
    for key, value in wanted["settings"].items():
        if (earlier := stored["settings"].get(key)) != value:
            return f"{key} was {brief(earlier)} and is now {brief(value)}"
    if stored["sweep"] != wanted["sweep"]:
        return "the sweep has changed"
    for section, what in (("plugins", "plug-in"), ("markets", "market")):
        for name, digest in wanted[section].items():
            if stored[section].get(name) != digest:
                return f"the {what} {name} has changed"
    return None


def settings_of(experiment: Experiment) -> Row:
    """Every setting as JSON-ready data, with plug-ins and markets by name."""
    settings = {name: _plain(getattr(experiment, name)) for name in type(experiment).model_fields}
    if isinstance(experiment, AuctionExperiment):
        names = [subject.name for subject in experiment.subjects if subject.name]
        settings["files"] = (
            names if len(names) == len(experiment.files) else list(dict.fromkeys(names))
        )
    return settings


def _plain(value: Any) -> Any:
    if isinstance(value, Plugin):
        return value.label + (f"@{value.count}" if value.count else "")
    return [_plain(part) for part in value] if isinstance(value, tuple) else value


def _plugins(experiment: Experiment) -> Iterator[Plugin]:
    for name in type(experiment).model_fields:
        value = getattr(experiment, name)
        yield from (
            p for p in (value if isinstance(value, tuple) else [value]) if isinstance(p, Plugin)
        )


def _command(study: Study) -> str:
    if study.path is not None:
        return shlex.join(["relaybid", "run", str(study.path)])
    experiment = study.experiments[0]
    settings = settings_of(experiment)
    words = ["relaybid", experiment.command, *settings.pop("files", [])]
    for name, value in settings.items():
        if name in experiment.model_fields_set and value is not None and value is not False:
            flag = "--" + name.replace("_", "-")
            for part in value if isinstance(value, list) else [value]:
                words += [flag] if part is True else [flag, str(part)]
    return shlex.join(words)
