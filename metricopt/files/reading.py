"""Reading a scenario from a folder of CSV files."""

import csv
import tomllib
from os import PathLike
from pathlib import Path

import numpy as np

from metricopt.scenario.fields import TABLES
from metricopt.scenario.headers import HeaderMap
from metricopt.scenario.intake import Intake
from metricopt.scenario.model import Scenario, build
from metricopt.scenario.settings import Setting
from metricopt.scenario.table import Findings, RawTable, objects


def read_scenario(path: str | PathLike[str]) -> Scenario:
    folder = Path(path)
    raws, settings, sources = {}, {}, []
    for kind in TABLES:
        file = folder / f"{kind}.csv"
        if file.exists():
            with file.open(encoding="utf-8-sig", newline="") as stream:
                header, *rows = csv.reader(stream)
            columns = [objects([row[k] for row in rows]) for k in range(len(header))]
            raws[kind] = RawTable(file.name, list(header), columns, np.arange(len(rows)) + 2, ",")
            sources.append(file.resolve())
    if (file := folder / "scenario.toml").exists():
        settings = tomllib.loads(file.read_text(encoding="utf-8"))
        sources.append(file.resolve())
    findings = Findings()
    given = [Setting(key, value, "scenario.toml") for key, value in settings.items()]
    return build(Intake(findings, HeaderMap(None, findings)), raws, given, sources)
