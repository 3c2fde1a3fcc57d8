"""The acquisition settings of `suggest`, `optimize` and the Ax strategy."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

# Keyword arguments that both `OVR` and `ROVR` take.
ACQUISITION_SETTINGS: Mapping[str, Any] = MappingProxyType({})
