"""What a reader of a solution must be told, in sentences."""

from collections.abc import Iterator

from feederlab.analysis.tariff_design.export import study_notes
from feederlab.analysis.tariff_design.solving import Solution

_CENT = 0.01


def solution_notes(solution: Solution) -> list[str]:
    notes = list(solution.case.notes)
    for kind, ranking in solution.rankings.items():
        for choice in (choice for choice in ranking if choice.gap > _CENT):
            notes.append(f"{kind!r} on {choice.option.name!r} might cost up to {choice.gap:,.2f} less than is shown")
    solved = [equilibrium for equilibrium in solution.equilibria.values() if equilibrium.has_tariff]
    return list(dict.fromkeys([*notes, *(note for each in solved for note in study_notes(each.outcome))]))


def solution_warnings(solution: Solution) -> Iterator[str]:
    for labels, equilibrium in solution.equilibria.items():
        name, outcome, certificate = solution.names[labels], equilibrium.outcome, equilibrium.certificate
        if certificate.status == "not recovered":
            raised = f"the nearest raises {outcome.network_revenue:,.2f} of {outcome.network_cost:,.2f}"
            yield f"{name}: no tariff that was tried recovers the network's cost; {raised}"
        elif certificate.status == "unproven":
            saving = f"a household might save up to {certificate.max_regret:,.2f} a year"
            yield f"{name}: {saving} by charging and discharging in other hours"
        elif certificate.status == "failed":
            yield f"{name}: the plans failed their check, and the figures are not to be used"
        if equilibrium.found.at_a_jump:
            yield (
                f"{name}: revenue jumps past the cost at these charges, "
                "and meets it only if households take one mix of plans that cost them the same"
            )
