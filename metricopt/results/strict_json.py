"""The format number, and values that strict JSON can hold."""

import math
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

FORMAT = 1


def plain(value: Any) -> Any:
    """Built-in types only, with None for NaN and infinity."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str):
        return str(value)
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [plain(part) for part in value]
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    return value


def records(table: Any) -> list[dict[str, Any]]:
    """A DataFrame's rows, without its index."""
    return plain(table.astype(object).where(table.notna(), None).to_dict("records"))
