"""Finding, isolating and treating the infected."""

from collections.abc import Iterator, Sequence

from metapop import (
    AddCompartment,
    AddFlow,
    Context,
    Effect,
    Intervention,
    MetapopError,
    ScaleFlow,
    Value,
    hookimpl,
    option,
)


class Testing(Intervention):
    """Undetected people move to the detected compartment."""

    rate: Value = option("Detections per undetected person per day", low=0)
    compartments: list[str] | None = option("Who is found (default: role undetected)", default=None)
    into: str | None = option("Where they go (default: the first of role detected)", default=None)

    def effects(self, context: Context) -> Iterator[Effect]:
        found = self.compartments or context.role("undetected", option="compartments")
        into = self.into or context.role("detected", option="into")[0]
        for compartment in dict.fromkeys(found):
            yield AddFlow(compartment, into, rate=self.rate)


class Isolation(Intervention):
    """Latent people move for good to a compartment `isolated` that neither mixes nor travels."""

    rate: Value = option("Isolations per person per day", low=0)
    compartments: list[str] | None = option("Who is isolated (default: role latent)", default=None)

    def effects(self, context: Context) -> Iterator[Effect]:
        yield AddCompartment("isolated", mobile=False, mixing=False)
        found = self.compartments or context.role("latent", option="compartments")
        for compartment in dict.fromkeys(found):
            yield AddFlow(compartment, "isolated", rate=self.rate)


class Treatment(Intervention):
    """Detected people die less and recover sooner."""

    mortality_reduction: Value | None = option(
        "Their death rate is multiplied by 1 minus this", default=None, low=0, high=1
    )
    recovery_boost: Value | None = option(
        "Their recovery rate is multiplied by 1 plus this", default=None, low=0
    )
    compartments: list[str] | None = option("Who is treated (default: role detected)", default=None)
    dead: list[str] | None = option("Where the dead go (default: role dead)", default=None)
    recovered: list[str] | None = option(
        "Where the recovered go (default: role recovered)", default=None
    )

    def effects(self, context: Context) -> Iterator[Effect]:
        if self.mortality_reduction is None and self.recovery_boost is None:
            raise MetapopError("give 'mortality_reduction', 'recovery_boost' or both.")
        treated = self.compartments or context.role("detected", option="compartments")
        if self.mortality_reduction is not None:
            dead = self.dead or context.role("dead", option="dead")
            for flow in _flows_between(context, treated, dead):
                yield ScaleFlow(flow, 1 - self.mortality_reduction)
        if self.recovery_boost is not None:
            recovered = self.recovered or context.role("recovered", option="recovered")
            for flow in _flows_between(context, treated, recovered):
                yield ScaleFlow(flow, 1 + self.recovery_boost)


def _flows_between(context: Context, sources: Sequence[str], targets: Sequence[str]) -> list[str]:
    for name in (*sources, *targets):
        context.compartment(name)
    flows = [name for name, (a, b) in context.flows.items() if a in sources and b in targets]
    if not flows:
        raise MetapopError(
            f"the model has no flow from {' or '.join(sources)} to {' or '.join(targets)} for "
            "treatment to act on. Name other compartments, or leave that option out."
        )
    return flows


@hookimpl
def metapop_interventions() -> dict[str, type[Intervention]]:
    return {"testing": Testing, "isolation": Isolation, "treatment": Treatment}
