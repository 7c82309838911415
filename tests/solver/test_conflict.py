def test_the_papers_missing_entry_is_a_conflict_at_bus_26(solve):
    result = solve(
        "network ieee30",
        "zero injection auto",
        "critical participation >= 50% of max",
        "observe all",
        "forbid pmu at zib",
        "cover critical by exactly 2 pmus",
    )
    assert (result.status, result.passed, result.count) == ("infeasible", False, None)
    assert [(check.span.line, check.buses) for check in result.conflict] == [(5, (25,)), (6, (26,))]


def test_a_conflict_blames_the_existing_pmus_that_overfill_a_cover(solve):
    result = solve("network ieee14", "existing pmu at [1, 7, 8]", "cover [8] by exactly 1 pmu")
    assert [check.buses for check in result.conflict] == [(7, 8), (8,)]


def test_a_budget_one_short_clashes_on_a_large_grid(solve):
    result = solve(
        "network matpower:case1354pegase", "observe all", "forbid pmu at none", "limit pmus to 396"
    )
    assert [check.rule for check in result.conflict] == ["observe all", "limit pmus to 396"]
