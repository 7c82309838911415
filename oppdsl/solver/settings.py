"""The choices that shape a search. No value of theirs can make an answer wrong.

Work is counted in ticks of roughly a microsecond, and never timed.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    cores: int = 1
    """How many threads may compute at once. It changes the speed, and never the steps."""
    head_start: int = 700_000
    """The ticks for which one prover works alone, so that an easy study loads no other library."""
    head_start_per_bus: int = 200
    cores_first_from: int = 1000
    """With this many sites, the core-guided search has the head start in place of SCIP."""
    many_columns: int = 1800
    """With this many columns beyond those of sites, SCIP is slow to start and has no head start."""
    sweeps: tuple[int, ...] = (60, 250, 500, 1000, 2000, 2000, 4000, 8000)
    """The moves for each site in each anneal. The second half of the list repeats."""
    seeds: bool = True
    """Whether the rows that most optima need are added before any solution breaks them."""
    few_substations: int = 8
    """A blind set that so few can see has its rows for the loss of each from the start."""
    most_wirings: int = 130
    """A site with more ways to wire it gets a column for each circuit, and not for each way."""
    listed_wirings: int = 12_000
    """Shared among the buses: with more ways than that, a type of device chooses its wires."""
    joint_stages_up_to: int = 300
    """Up to this many buses, the roll-out also chooses among the optimal plans."""
    error_region: int = 36
    """The buses around a weak spot whose voltages adapt while its row is made."""
    short_error_row: int = 10
    """A row of an error bound with up to this many devices is not made any shorter."""
    uncompiled_solves: int = 250_000
    """The ticks that SuperLU may take on error bounds, before a compiled loop takes its place."""
    forgiving: bool = True
    """Whether the search goes on without a worker that fails. If not, its exception is raised."""
