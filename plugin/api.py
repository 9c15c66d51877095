"""What `import heliocal` offers."""

import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from adapters.errors import InputError
from plugin.acquisition import data_files
from plugin.acquisition.means import Means
from plugin.config import loader
from plugin.config.model import Config
from plugin.control import one_off
from plugin.control.replay import replaying
from plugin.job import Job
from plugin.report import json_output, replay_output
from plugin.report.json_output import CalibrationJson
from plugin.report.replay_output import ReplayJson

__all__ = ["InputError", "calibrate", "replay"]


def calibrate(
    config: str | os.PathLike[str] | Mapping[str, Any], frame: pd.DataFrame
) -> CalibrationJson:
    """Calibrate once over all of `frame`, and return what `heliocal calibrate --json` prints.

    `config` is a TOML file's path, or its tables. `frame` has an index of zone-aware times, and
    the columns that a data file would have. Nothing is written anywhere.

    A refused calibration is a result. A wrong config or frame raises `InputError`.
    """
    _, job, means = _planned(config, frame)
    finished = one_off.calibrate(job, means)
    return json_output.of_outcome(finished.outcome, finished.digest, means.notes)


def replay(config: str | os.PathLike[str] | Mapping[str, Any], frame: pd.DataFrame) -> ReplayJson:
    """What the service would have done with `frame`, as `heliocal replay --json` prints it.

    It takes what `calibrate` takes. Only a temporary folder is written to.
    """
    loaded, job, means = _planned(config, frame)
    with replaying(loaded, job, means) as service:
        return replay_output.of_replay(service.run(), means.notes)


def _planned(config: object, frame: pd.DataFrame) -> tuple[Config, Job, Means]:
    loaded = _load(config)
    means = data_files.from_frame(loaded, frame)
    # Tables lie in no folder, so a `state` in the current one may be another plant's.
    with_store = not isinstance(config, Mapping) or "store" in loaded.model_fields_set
    return loaded, one_off.plan(loaded, means, time.time(), None, with_store), means


def _load(config: object) -> Config:
    if isinstance(config, Mapping):
        return loader.from_tables(_plain(config), Path("The config"))
    if isinstance(config, str | os.PathLike):
        return loader.load(Path(config))
    raise InputError(f"The config is a {type(config).__name__}. Give its path, or its tables.")


def _plain(value: Any) -> Any:
    """As TOML would give it, whatever kinds of mapping and list the caller has."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
