"""Synthetic fleets for the app."""

import metricopt as mo


def files_of(scenario, folder):
    mo.write_scenario(scenario, folder)
    return [(file.name, file.read_bytes()) for file in folder.iterdir()]


def hard_fleet():
    """Its targets are soon met, but the best way to meet them takes very long to prove."""
    return mo.generate(100, 20, seed=3, tightness=0.3)
