"""The checklist's lines on what a truth makes of SAM's fields, spawning components, tags and other options."""

from collections.abc import Iterator

from mse.assessment.fit import Check
from operating_models.observation.measured_biology import Schedule
from operating_models.world import World

_WORDS = {
    "stock_weight": "Stock weight",
    "catch_weight": "Catch weight",
    "maturity": "Maturity",
    "natural_mortality": "Natural mortality",
}


def assumptions(world: World) -> Iterator[Check]:
    """Each states an assumption. That on tags warns, since their future is not simulated."""
    om, fields = world.om, world.history.fields
    yield from (Check(name, "ok", finding) for name, finding in world.history.assumed.items())
    if fields:
        sizes = om.growth != "past" or bool(om.weight_sd)
        replaced = {
            "stock_weight": "om.growth and om.weight_sd" * sizes,
            "catch_weight": "om.growth and om.weight_sd" * sizes,
            "maturity": "om.maturity" * (om.maturity == "size"),
            "natural_mortality": "om.base_m and om.predation" * (om.base_m is not None),
        }
        own = "goes on as its fitted field" + " without noise" * (not om.resample)
        lines = (
            f"{_WORDS[each.table]} {f'is set by {keys}' if (keys := replaced[each.table]) else own}, and "
            f"{Schedule.of(world.data, each.table, om)}."
            for each in fields
        )
        error = "Measurements have the fitted error." if om.observation_error else "Measurements are exact."
        yield Check("Modelled biology", "ok", " ".join([*lines, error]))
    if spawners := world.history.components:
        how = "go on as their fitted random walk" if om.process_error else "stay as they are"
        finding = f"The shares of {', '.join(spawners.surveys)} {how}. Only their surveys see them."
        yield Check("Spawning components", "ok", finding)
    if tags := world.data.tags:
        yield Check(
            "Tags",
            "warning",
            f"No tag is released or recaptured in the simulation: an assessment has only the real ones, released up to "
            f"{tags.release_year.max()}.",
            "If tagging goes on, the real assessment will be better informed than the simulated one.",
        )
