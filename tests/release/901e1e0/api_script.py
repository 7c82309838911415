"""A user's program, written against the second release. It runs in the folder of the studies."""

import networkx as nx
import pandas as pd

import oppdsl

study = oppdsl.loads(text="network ieee14; zero injection auto; observe all to within 1%")
result = oppdsl.solve(study, network="ieee30", time_limit=60)
assert (result.status, result.count, result.substations, result.states) == ("optimal", 7, 7, ())
assert result.accuracy.median <= result.accuracy.worst <= 0.01
assert result.accuracy.errors[result.accuracy.bus] == result.accuracy.worst
assert (result.observed, result.unobserved, result.weight) == (30, [], 30)
assert (result.channels, result.currents, result.alternative_channels) == (None, None, [])
assert [check.holds for check in result.rules] == [True]
assert "7 PMUs" in result._repr_html_()

results = oppdsl.solve_all("wired.yaml", jobs=1, time_limit=60, use_lock=False)
assert isinstance(results, oppdsl.Results)
assert results.to_frame()["cost"].to_dict() == {"base": 131, "limited": 134}
assert {(18, "1"), (18, "2")} <= {(c.to, c.circuit) for c in results["base"].currents[4]}
assert oppdsl.solve("states.yaml").states == ("switched",)
assert [stage.verdict.cost for stage in oppdsl.solve("money.yaml").stages][-1] == 91

assert oppdsl.verify("built.yaml").valid
one_circuit = oppdsl.verify("wired.yaml", [18], channels={18: [(4, "2")]})
assert [(c.to, c.circuit) for c in one_circuit.currents[18]] == [(4, "2")]

audit = oppdsl.audit("built.yaml", pmus=[7], scenario="base")
assert isinstance(audit, oppdsl.Audit)
assert (audit.buses, audit.observed, audit.unobserved, len(audit.pmus)) == (30, 30, (), 8)
assert (audit.losses[12], audit.next) == ((12, 13, 14, 15, 16), ())
assert ("current", 13) in [(each.signal, each.to) for each in audit.critical_measurements]
assert audit.to_json()["accuracy"]["worst"] == audit.accuracy.worst

report = oppdsl.modal("ieee14", loading=[0, 0.2], modes=2, dispatch="generators", outages="[9-14]")
assert isinstance(report, oppdsl.ModalReport)
assert [len(point.modes) for point in report.points] == [2, 2]
assert [outage.branch for outage in report.outages] == [(9, 14)]
assert oppdsl.modal(network="ieee14", jacobian="scaled", q_limits=False).critical == (9, 10, 14)

keys = {"rules": ["observe all"]}
assert oppdsl.solve(keys, network=nx.path_graph(range(1, 7))).pmus == [2, 5]
frames = {"branches": pd.DataFrame({"from": [1, 2], "to": [2, 3]})}
assert oppdsl.solve(oppdsl.load(keys, network=frames)).pmus == [2]

model = oppdsl.build_model("wired.yaml")
assert len(model.monitor) == 2
assert min(len(model.current), len(model.substation), len(model.channel_needs_pmu)) > 0
assert oppdsl.solve("errors.opp").passed
