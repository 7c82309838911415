"""Random whole studies: three to six rules from all of the language, with prices or without."""

from __future__ import annotations

from random import Random
from typing import NamedTuple

from oppdsl.grid.network import Network

_HIGH = "kv >= 55% of max"
_PRICES = (
    "",
    "minimize cost; cost { substation 10 }",
    "minimize cost; cost { substation 100; pmu 20; current 3 }",
    "minimize cost; cost { substation 120; pmu 10; current 3 }",
    "minimize cost; cost { pmu 20; current 2 }",
)
_CATALOGUE = "devices { pmu { currents 6 }; relay { cost 4; currents 1 } }"
_FAILURES = (
    "pmu loss",
    "line outage except islanded",
    "pmu loss or line outage except islanded",
)


class Mix(NamedTuple):
    statements: str
    """Those of a study without its network."""
    name: str
    """A few words for what it holds."""
    rules: dict[str, str]
    """By name, those of the statements that ask for something."""


def mix(network: Network, draw: Random) -> Mix:
    buses, size = network.ids(network.real_buses), len(network.real_buses)
    meshed = [
        list(network.ids(b[:2])) for n, b in enumerate(network.branches) if not network.cut_off(n)
    ]
    goals = [
        ("all", "observe all"),
        ("all", "observe all"),
        ("100 kV", "observe kv >= 100"),
        ("depth", f"observe all to depth {draw.randint(1, 2)}; observe {_HIGH}"),
        ("90%", f"require observed(all) >= 0.9 * buses(all); observe {_HIGH}"),
    ]
    secured, failure = draw.choice([_HIGH, _HIGH, "kv >= 100"]), draw.choice(_FAILURES)
    others = {
        "N-1": f"observe {secured} after any {failure}",
        "substation loss": f"observe {_HIGH} and degree >= 4 after any substation loss",
        "error": f"observe {draw.choice([_HIGH, 'kv >= 100'])} to within 1%",
        "error after a loss": f"observe {_HIGH} to within 1% after any pmu loss",
        "monitor": "monitor lines inside kv >= 90% of max",
        "inputs": draw.choice(
            [f"limit currents to {draw.randint(5, 8)}", f"limit channels to {draw.randint(4, 6)}"]
        ),
        "fleet": f"existing pmu at {sorted(draw.sample(buses, size // 40))}",
        "state": f"states {{ other {{ open {draw.sample(meshed, 3)} }} }}",
        "require": f"require pmus({_HIGH}) >= 0.4 * buses({_HIGH})",
        "stages": f"stages [{size // 25}, {size // 25}, rest]",
    }
    names, rules = zip(
        draw.choice(goals), *draw.sample([*others.items()], draw.randint(2, 5)), strict=True
    )
    zibs, prices = f"zero injection {draw.choice(['auto', 'firm'])}", draw.choice(_PRICES)
    priced = ["priced currents" if "current" in prices else "priced sites"] * bool(prices)
    devices = _CATALOGUE * (draw.random() < 0.3)
    statements = "; ".join(filter(None, [zibs, prices, devices, *rules]))
    asking = {name: others[name] for name in names[1:] if name not in ("fleet", "stages")}
    return Mix(statements, ", ".join([*names, *priced, *["devices"] * bool(devices)]), asking)
