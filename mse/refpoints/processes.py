"""Reference points that feel an operating model's processes, of which EqSim knows nothing."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mse.assessment.fit import AgeFit
from mse.refpoints.assessed import Assessed
from mse.refpoints.per_recruit import PerRecruit, per_recruit_of
from mse.refpoints.point import ReferencePoint
from mse.refpoints.results import ReferencePoints, steps_table
from mse.refpoints.settings import RefPointSettings
from mse.simulation.constant_f import KEPT_YEARS, ConstantFishing
from operating_models.arrays import Floats
from operating_models.processes import chains
from operating_models.processes.event import MortalityEvent
from operating_models.processes.own import listed
from operating_models.settings import OperatingModel

LONGEST = 100  # years at a constant F


def has_processes(om: OperatingModel) -> bool:
    """Whether it has any that a stock at a constant F would feel."""
    return bool(om.factors or set(om.processes or ()) - {"fleet_catchability"})


def with_processes(
    found: ReferencePoints,
    settings: RefPointSettings,
    fit: AgeFit,
    om: OperatingModel,
    iterations: int,
    years: int,
    seed: int,
) -> ReferencePoints:
    """Add the MSY points of the operating model, and the per-recruit values under any mortality event."""
    fishing = ConstantFishing(fit, om, iterations=iterations, years=min(max(years, 2 * KEPT_YEARS), LONGEST), seed=seed)
    remarks = chains.remarks(fit.stock, om, fishing.simulation.world(range(1, 2)).past)
    msy = _msy_points(fishing, [f"{each.name}: {each.finding}" for each in remarks])
    steps = {"With the operating model's processes": msy}
    events = [each for each in (listed(om.processes) or {}).get("mortality", ()) if isinstance(each, MortalityEvent)]
    if events:
        usual = per_recruit_of(Assessed.of(fit), settings)
        added = np.sum([event.worst(fit.stock.ages) for event in events], axis=0)
        steps["Per recruit, if the mortality event's worst year lasted"] = under_event(usual, added)
    warnings = [
        *found.facts["warnings"],
        "f_msy and the other points of the ICES procedure know nothing of om. With its processes, the catch peaks at "
        f"F = {msy['f_msy_processes'].value:.3f} (f_msy_processes).",
        *(f"{name}: {finding} {cure}" for name, finding, cure in remarks if cure),
    ]
    table = pd.concat([found.steps, steps_table(steps)], ignore_index=True)
    table.loc[table.name == "f_msy", "basis"] += " It does not feel the processes of om: see f_msy_processes."
    return replace(found, steps=table, facts=found.facts | {"warnings": warnings})


def _msy_points(fishing: ConstantFishing, findings: list[str]) -> dict[str, ReferencePoint]:
    msy = fishing.msy_points()
    how = f"in the last {KEPT_YEARS} of {fishing.years} years at a constant true F, with no advice error or cap."
    points = {
        "f_msy_processes": ReferencePoint(msy["f_msy"], " ".join([f"The peak of median catch {how}", *findings])),
        "msy_processes": ReferencePoint(msy["msy"], "The median catch at that F."),
        "b_msy_processes": ReferencePoint(msy["b_msy"], "The median SSB at that F."),
    }
    if has_processes(fishing.om):
        plain = replace(fishing, om=replace(fishing.om, processes=None, factors=None))
        basis = "The same peak without om.processes and om.factors, so that the gap is their effect."
        points["f_msy_no_processes"] = ReferencePoint(plain.f_msy(), basis)
    return points


def under_event(usual: PerRecruit, added: Floats) -> dict[str, ReferencePoint]:
    """With `added` on top of M at age."""
    pool = usual.pools.biology
    added = added[np.minimum(np.arange(len(usual.pools.mean_selectivity)), len(added) - 1)]
    biology = replace(pool, natural_mortality=pool.natural_mortality + added)
    struck, f_01 = replace(usual, pools=replace(usual.pools, biology=biology)), usual.f_01()
    points = {"f_01_event": struck.f_01(), "f_max_event": struck.f_max(), "f_spr35_event": struck.f_spr(35)}
    if f_01.known:
        target = float(usual.spawners(f_01.value))
        basis = f"Leaves the {target:.3g} kg of spawners per recruit that F0.1 leaves without the event."
        points["f_same_ssb_event"] = struck.f_for_spawners(target, basis)
    return points
