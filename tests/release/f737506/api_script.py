"""A user's program, written against the first release. It runs in the folder of the studies."""

import pandapower
import pyomo.environ as pyo

import oppdsl

study = oppdsl.load("plain.yaml")
assert isinstance(study, oppdsl.Study)
assert (study.name, study.description) == ("plain", "")
assert list(study.scenarios) == ["losses", "outages", "together", "redundant"]

result = oppdsl.solve(study, scenario="base", time_limit=60, alternatives=2, use_lock=False)
assert isinstance(result, oppdsl.Result)
assert result.status is oppdsl.Status.OPTIMAL
assert (result.passed, result.verified) == (True, True)
assert (result.count, result.cost, result.bound, result.gap) == (11, 11, 11, 0)
assert result.pmus == sorted(result.verdict.pmus) == result.to_json()["pmus"]
assert (result.study, result.scenario, result.network) == ("plain", "base", "ieee57")
assert (result.buses, result.objective, result.zib_rule) == (57, "minimize pmus", "sequential")
assert (result.critical, result.existing) == ((25, 30, 31, 32, 33), ())
assert len(result.zero_injection) == 15
assert [len(other.pmus) for other in result.alternatives] == [11, 11]
assert set(result.shared) < set(result.pmus)
assert [check.holds for check in result.expectations] == [True, True]
assert (result.conflict, result.stages, result.problems, result.lock) == ((), (), (), None)
assert oppdsl.solve("plain.yaml", "losses").lock.faults == ()
assert len(oppdsl.solve("costs.yaml").stages[0].added) == 2

verdict = oppdsl.verify("channels.opp", [2, 10, 13], "base", channels={2: [1], 10: [9], 13: []})
assert isinstance(verdict, oppdsl.Verdict)
assert (verdict.valid, verdict.pmus, verdict.cost, verdict.buses) == (False, (2, 10, 13), 3, 14)
assert verdict.channels == {2: (1,), 10: (9,), 13: ()}
assert (verdict.observed, verdict.sori, verdict.weight) == (5, 5, 5)
assert verdict.unobserved == (3, 4, 5, 6, 7, 8, 11, 12, 14)
assert [check.rule for check in verdict.violations] == ["observe all"]
assert len(verdict.rules) == 2
assert verdict.to_json()["valid"] is False

model = oppdsl.build_model(study=study, scenario="together")
chosen = [bus for bus in model.pmu if model.pmu[bus].value]
assert pyo.value(model.objective) == len(chosen) == 11
assert len(model.observe) > 0
assert oppdsl.verify(study=study, pmus=chosen, scenario="together").valid
wired = oppdsl.build_model("channels.opp")
assert (4, 2, 3) in wired.pmu_measuring
assert len(wired.one_pmu) > 0

net = pandapower.create_empty_network()
buses = pandapower.create_buses(net, 3, vn_kv=110)
pandapower.create_ext_grid(net, buses[0])
pandapower.create_load(net, buses[2], p_mw=1)
pandapower.create_lines(net, buses[:2], buses[1:], 1, "149-AL1/24-ST1A 110.0")
live = oppdsl.solve(oppdsl.load(path="raw.opp", network=net), use_lock=False)
assert (live.count, live.zero_injection) == (1, (1,))

try:
    oppdsl.verify(study, [999])
except oppdsl.InputError as failure:
    assert "no bus 999" in failure.diagnostics[0].message
else:
    raise AssertionError("an unknown bus was accepted")
assert issubclass(oppdsl.InternalError, Exception)
statuses = {"optimal", "feasible", "infeasible", "unobservable", "unknown"}
assert statuses <= set(oppdsl.Status)
