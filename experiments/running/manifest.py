"""The record of what a run is: enough to reproduce it, and to tell it from any other."""

import json
import platform
import re
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from experiments.base.experiment import Experiment
from experiments.base.records import Row
from experiments.base.sources import AuctionExperiment
from experiments.output.shell import shell_line
from experiments.running.fingerprint import fingerprint
from experiments.running.study import Study
from mechanisms.support.errors import brief
from mechanisms.support.keywords import keywords_of
from mechanisms.support.plugin_inputs import UNHASHABLE, inputs_read, present_hash
from mechanisms.support.plugins import Plugin

FORMAT = 1


def describe(study: Study) -> Row:
    first = study.experiments[0]
    return {
        "format": FORMAT,
        "experiment": first.command,
        "seed": first.seed,
        "settings": _settings_in_force(study),
        "sweep": study.points,
        "plugins": {p.label: present_hash(str(p.file)) for p in _plugins(study) if p.file},
        "plugin_inputs": plugin_inputs(study),
        "markets": {
            source.name: fingerprint(source.case)
            for experiment in study.experiments
            if isinstance(experiment, AuctionExperiment)
            for source in experiment.sources
            if source.case
        },
        "versions": {"python": platform.python_version()} | {p: version(p) for p in first.packages},
        "command": _command_line(study),
        "study": study.text,
        "complete": False,
    }


def plugin_inputs(study: Study) -> dict[str, str]:
    """Hashes of what the plug-ins have read so far. An object can hold anything, so it has none."""
    if not _plugins(study):
        return {}
    objects = {plugin.label: UNHASHABLE for plugin in _plugins(study) if plugin.file is None}
    return objects | inputs_read()


def are_plugins_unchanged(stored: Row, wanted: Row) -> bool:
    then, now = stored.get("plugin_inputs"), wanted["plugin_inputs"]
    versions = stored.get("resumed_with", stored["versions"])
    if then is None or versions != wanted["versions"] or not now.items() <= then.items():
        return False
    return all(UNHASHABLE != digest == present_hash(name) for name, digest in then.items())


def why_not_resumable(stored: Row, wanted: Row, study: Study) -> str | None:
    """Why results made under `stored` cannot be continued under `wanted`, if they cannot."""
    first = study.experiments[0]
    wanted, given = (json.loads(json.dumps(part)) for part in (wanted, _given_settings(first)))
    if stored.get("experiment") != wanted["experiment"]:
        return f"it holds results of {stored.get('experiment')}, not {wanted['experiment']}"
    for key, value in wanted["settings"].items():
        default = _recorded(type(first).model_fields[key].default)  # if it is a new setting
        earlier = stored["settings"].get(key, default)
        is_raised = (
            key in first.raisable and isinstance(earlier, int | None) and value >= (earlier or 0)
        )
        # Before 0.2.0, a manifest had the settings as they were given.
        if earlier not in (value, given[key]) and not is_raised:
            return f"{key} was {brief(earlier)} and is now {brief(value)}"
    if stored["sweep"] != wanted["sweep"]:
        return "the sweep has changed"
    for name, digest in wanted["plugins"].items():
        if "plugin_inputs" in stored and stored["plugins"].get(name) != digest:
            return f"the plug-in {name} has changed"
    for name, digest in wanted["markets"].items():
        if stored["markets"].get(name) != digest:
            return f"the market {name} has changed"
    return None


def with_stored_defaults(study: Study, stored: Row) -> Study:
    """A size that neither run names stays as it was, even if a release has changed its default."""
    first, changed = study.experiments[0], {}
    if stored.get("experiment") != first.command:
        return study
    naming = stored.get("study") or stored.get("command") or ""
    for name in type(first).model_fields.keys() - first.model_fields_set:
        flag = name.replace("_", "-")
        was_named = re.search(rf"""(^|[\s{{,."']){name}["']?\s*=| --{flag} """, naming)
        earlier = stored["settings"].get(name)
        if type(earlier) is int and earlier != getattr(first, name) and not was_named:
            changed[name] = earlier
    if not changed:
        return study
    experiments = [experiment.model_copy(update=changed) for experiment in study.experiments]
    for experiment in experiments:
        experiment.model_fields_set.difference_update(changed)
    return replace(study, experiments=experiments)


def _plugins(study: Study) -> list[Plugin]:
    return [plugin for experiment in study.experiments for plugin in experiment.plugins()]


def _settings_in_force(study: Study) -> Row:
    """Each with its value at the first point of the sweep where it is in force."""
    found: Row = {}
    for experiment in study.experiments:
        found = experiment.settings_in_force() | found
    names = type(study.experiments[0]).model_fields
    return {name: _recorded(found[name]) for name in names if name in found}


def _given_settings(experiment: Experiment) -> Row:
    """Every setting as JSON-ready data, with plug-ins and markets by name."""
    settings = experiment.settings_of(type(experiment))
    if isinstance(experiment, AuctionExperiment):
        settings["files"] = experiment.file_names
    return {name: _recorded(value) for name, value in settings.items()}


def _recorded(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_recorded(part) for part in value]
    if not isinstance(value, Plugin):
        return value
    return value.counted_label


def _command_line(study: Study) -> str:
    if study.path is not None:
        return shell_line(["relaybid", "run", str(study.path)])
    experiment = study.experiments[0]
    settings = _given_settings(experiment)
    first = settings.pop(experiment.positional, [])
    words = ["relaybid", experiment.command, *(first if isinstance(first, list) else [first])]
    pairs = [keyword.name for keyword in keywords_of(type(experiment)) if keyword.is_pair]
    for name, value in settings.items():
        if name not in experiment.model_fields_set or value is None or value is False:
            continue
        flag = "--" + name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif name in pairs:
            words += [flag, *map(str, value)]
        elif isinstance(value, list):
            for part in value:
                words += [flag, str(part)]
        else:
            words += [flag, str(value)]
    return shell_line(words)
