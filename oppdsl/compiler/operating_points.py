"""The bridge to the power flow, which is imported and run only when a study needs it."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from oppdsl.base.diagnostics import Diagnostic, located
from oppdsl.grid.network import Network
from oppdsl.language.schema import Modal

if TYPE_CHECKING:
    from oppdsl.stability.analysis import Analysis


class OperatingPoints:
    def __init__(self, network: Network, settings: Modal) -> None:
        self.network = network
        self.settings = settings
        self._attributes: dict[str, list[float]] = {}

    @cached_property
    def analysis(self) -> Analysis:
        from oppdsl.stability.analysis import Analysis

        settings = self.settings
        loadings = [(each.amount, each.of_collapse) for each in settings.loading]
        span = max(settings.loading, key=lambda each: each.amount).span
        with located(span if span.file else None):
            scaled = settings.jacobian == "scaled"
            return Analysis(self.network, loadings, settings.modes, scaled, settings.q_limits)

    def attribute(self, name: str) -> list[float]:
        if name not in self._attributes:
            self._attributes[name] = getattr(self.analysis, name)()[
                : len(self.network.buses)
            ].tolist()
        return self._attributes[name]

    def warnings(self) -> list[Diagnostic]:
        return [Diagnostic(note, severity="warning") for note in self.analysis.notes]
