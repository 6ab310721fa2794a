"""The frozen scenario."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import InputError
from metricopt.scenario.changes import Given, scale_values, set_values
from metricopt.scenario.fields import DEPOT, FIELDS, TABLES
from metricopt.scenario.resolve import history_rates, resolve
from metricopt.scenario.states import States
from metricopt.scenario.tables.intake import Intake
from metricopt.scenario.tables.settings import Setting
from metricopt.scenario.tables.stock import long_columns, raw_stock
from metricopt.scenario.tables.table import Findings, RawTable, Table, raw_from_frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Items, bases and all their fields, validated and resolved to read-only arrays.

    Make one with `read_scenario` or `Scenario.from_tables`. Two scenarios are equal when they resolve
    to the same values, however those were given.
    """

    items: tuple[str, ...]
    bases: tuple[str, ...]
    name: str
    time_unit: str
    currency: str
    period: float
    bias: float | Literal["auto"]
    variance_to_mean_slope: float
    history_period: float

    # By item.
    cost: Floats
    description: tuple[str, ...]
    group: tuple[str, ...]
    initial_estimate: Floats  # mean demand per time unit at program 1, before bias
    depot_repair_time: Floats
    variance_to_mean: Floats
    uncertainty: Floats
    observed_demand: Floats  # this and the exposure are NaN together
    observed_exposure: Floats
    quantity: Floats
    condemnation_fraction: Floats
    procurement_interval: Floats
    volume: Floats
    min_depot_stock: Ints
    max_depot_stock: Ints
    min_total_stock: Ints
    max_total_stock: Ints
    total_stock: Ints  # -1 where not given

    # By item and base.
    activity: Floats  # the base's demand rate over the item's rate at program 1
    base_repair_fraction: Floats
    base_repair_time: Floats
    ship_time: Floats
    essentiality: Floats
    min_stock: Ints
    max_stock: Ints

    # By base.
    fleet: Floats
    systems_down: Floats
    fill_window: Floats
    max_volume: Floats
    targets: Mapping[str, Floats]  # by measure; NaN leaves a base free

    stock: Ints | None  # by item and site, depot first
    demand_states: States
    repair_states: States
    history: Floats | None  # by item and period, oldest first
    distances: Floats | None  # by site and site

    # How the values were given: no part of equality or the fingerprint.
    settings: Mapping[str, Any] = dataclasses.field(compare=False)
    _given: Mapping[str, Mapping[str, np.ndarray]] = dataclasses.field(compare=False)
    warnings: tuple[str, ...] = dataclasses.field(default=(), compare=False)
    sources: tuple[Path, ...] = dataclasses.field(default=(), compare=False)

    def __post_init__(self) -> None:
        self.__setstate__(vars(self))

    def __getstate__(self) -> dict[str, Any]:
        return _thawed(vars(self))

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update({name: _frozen(value) for name, value in state.items()})

    @classmethod
    def from_tables(
        cls,
        items: pd.DataFrame,
        bases: pd.DataFrame,
        item_bases: pd.DataFrame | None = None,
        stock: pd.DataFrame | Mapping[str, Mapping[str, int]] | None = None,
        demand_states: pd.DataFrame | None = None,
        repair_states: pd.DataFrame | None = None,
        history: pd.DataFrame | None = None,
        distances: pd.DataFrame | None = None,
        **settings: Any,
    ) -> Scenario:
        """A scenario from DataFrames, which are copied. The keywords are those of scenario.toml.

        >>> import pandas as pd
        >>> items = pd.DataFrame({"item": ["pump"], "cost": [900], "demand_rate": [1.5]})
        >>> bases = pd.DataFrame({"base": ["North", "South"], "program": [1, 2]})
        >>> scenario = Scenario.from_tables(items, bases, ship_time=0.25, depot_repair_time=1)
        >>> scenario.activity * scenario.initial_estimate[:, None]
        array([[1.5, 3. ]])
        """
        frames = (items, bases, item_bases, stock, demand_states, repair_states, history, distances)
        findings = Findings()
        raws = {}
        for kind, frame in zip(TABLES, frames, strict=True):
            try:
                if frame is not None:
                    raws[kind] = raw_stock(frame) if kind == "stock" else raw_from_frame(kind, frame)
            except InputError as error:
                findings.faults += error.faults
                findings.excused.add(kind)
        settings.pop("encoding", None)
        intake = Intake(findings, settings.pop("columns", None), settings.pop("decimal", None))
        return build(intake, raws, [Setting(key, value) for key, value in settings.items()])

    @property
    def sites(self) -> tuple[str, ...]:
        return (DEPOT, *self.bases)

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Fresh copies of the tables as given, with clean headers and types."""
        import pandas as pd

        return {
            kind: pd.DataFrame({name: _typed(name, values) for name, values in columns.items()})
            for kind, columns in self._given.items()
        }

    def stock_array(self, table: pd.DataFrame | Mapping[str, Mapping[str, int]]) -> Ints:
        """Stock by item and site, from a long or wide DataFrame or a mapping of item to site to stock."""
        return Intake(Findings()).stock(raw_stock(table), self.items, self.sites)

    def with_values(self, **field_values: Any) -> Scenario:
        """A scenario with each field set to one value everywhere; None removes the field.

        A sequence or mapping gives one value per item, or per base for a field of the bases.
        """
        given, settings = _thawed(self._given), dict(self.settings)
        set_values(given, settings, field_values)
        return self._rebuilt(given, settings)

    def scaled(self, **field_factors: float) -> Scenario:
        """A scenario with every resolved value of each field multiplied by its factor."""
        given, settings = _thawed(self._given), dict(self.settings)
        rates = None if self.history is None else history_rates(self.history, self.history_period)
        scale_values(given, settings, field_factors, rates)
        return self._rebuilt(given, settings)

    def _rebuilt(self, given: Given, settings: Mapping[str, Any]) -> Scenario:
        findings = Findings(warnings=list(self.warnings))
        raws = {
            kind: RawTable(f"the {kind} table", list(columns), list(columns.values()), None)
            for kind, columns in given.items()
        }
        entries = [Setting(key, value) for key, value in settings.items()]
        return build(Intake(findings), raws, entries, self.sources)

    def fingerprint(self) -> str:
        """A digest of the content that is the same in every process and on every machine."""
        digest = hashlib.sha256()
        for field in dataclasses.fields(self):
            if field.compare:
                _feed(digest, (field.name, getattr(self, field.name)))
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return self.fingerprint() == other.fingerprint() if isinstance(other, Scenario) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.items, self.bases))

    def __repr__(self) -> str:
        return f"Scenario(name={self.name!r}, items={len(self.items)}, bases={len(self.bases)})"


def build(
    intake: Intake, raws: Mapping[str, RawTable], given: Iterable[Setting], sources: Iterable[Path] = ()
) -> Scenario:
    """Validate and resolve tables, wherever they came from."""
    tables, settings = intake.scenario(raws, given)
    values = resolve(tables, settings, intake.findings)
    return Scenario(
        **values,
        settings=settings,
        _given={kind: _clean_columns(kind, tables[kind]) for kind in TABLES if kind in tables},
        warnings=tuple(dict.fromkeys(intake.findings.warnings)),
        sources=tuple(sources),
    )


def _clean_columns(kind: str, table: Table) -> dict[str, np.ndarray]:
    return long_columns(table) if kind == "stock" else {name: table[name] for name in table.columns}


def _typed(name: str, values: np.ndarray) -> np.ndarray:
    whole = name in FIELDS and FIELDS[name].is_whole and not np.isnan(values).any()
    return values.astype(np.int64) if whole else values.copy()


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = np.ascontiguousarray(value)
        value.flags.writeable = False
    elif isinstance(value, Mapping):
        value = MappingProxyType({key: _frozen(part) for key, part in value.items()})
    elif isinstance(value, tuple) and value and isinstance(value[0], np.ndarray):
        value = tuple(map(_frozen, value))
    return value


def _thawed(value: Any) -> Any:
    return {key: _thawed(part) for key, part in value.items()} if isinstance(value, Mapping) else value


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, np.ndarray):
        digest.update(repr(value.shape).encode())
        # NaN has many bit patterns, and no given number is infinite.
        digest.update(np.where(np.isnan(value), np.inf, value + 0.0).astype("<f8").tobytes())
    elif isinstance(value, Mapping):
        digest.update(b"{%d" % len(value))
        for key in sorted(value):
            _feed(digest, (key, value[key]))
    elif isinstance(value, tuple) and not all(isinstance(part, str) for part in value):
        for part in value:
            _feed(digest, part)
    else:
        digest.update(ascii(value).encode() + b";")
