"""Vaccination."""

from collections.abc import Iterator

from metapop import (
    AddCompartment,
    AddFlow,
    Context,
    Effect,
    Intervention,
    MetapopError,
    Value,
    hookimpl,
    option,
)


class Vaccination(Intervention):
    """Susceptible people get one dose each, and are infected less from then on."""

    doses: Value = option("Doses per day in each selected region", low=0)
    efficacy: Value = option("Share of the force of infection that a dose prevents", low=0, high=1)
    compartment: str | None = option("Who is vaccinated (default: role susceptible)", default=None)

    def effects(self, context: Context) -> Iterator[Effect]:
        eligible = (
            [self.compartment]
            if self.compartment
            else context.role("susceptible", option="compartment")
        )
        if len(eligible) > 1:
            raise MetapopError(
                f"{' and '.join(eligible)} are all susceptible. Name one in 'compartment'."
            )
        # Each campaign keeps its own people, since its efficacy is its own.
        vaccinated = "vaccinated" if context.name == "vaccination" else f"{context.name}_vaccinated"
        yield AddCompartment(vaccinated, like=eligible[0], susceptibility=1 - self.efficacy)
        yield AddFlow(eligible[0], vaccinated, people=self.doses)


@hookimpl
def metapop_interventions() -> dict[str, type[Intervention]]:
    return {"vaccination": Vaccination}
