"""The tutorial from Python: from files to a tuned rule. Run it with `python examples/study.py`."""

from dataclasses import replace

import hcr
import mse

stock = mse.read(mse.read("nea_haddock").folder)  # or the path of your own folder
fit = mse.fit(stock)
points = mse.reference_points(fit, mse.RefPointSettings(stock_type=2), iterations=100)
rule = hcr.HockeyStick(f_target=points["f_msy"], b_trigger=points["b_trigger"])
options = mse.forecast(
    fit, rule=rule, draws=500, **{key: points[key] for key in ("b_lim", "b_pa", "b_trigger", "f_lim", "f_pa", "f_msy")}
)

yardsticks = mse.Yardsticks(b_pa=points["b_pa"], b_trigger=points["b_trigger"])
base = mse.Scenario(fit, b_lim=points["b_lim"], yardsticks=yardsticks, name="base")
tested = mse.simulate(base, mse.Procedure(rule), iterations=64)
print(tested)

poor = replace(base, om=mse.OperatingModel(recruitment_factor=0.7), name="low recruitment")
plans = [mse.Procedure(hcr.Plan(rule, hcr.TacLimit(max_tac_change=change))) for change in (None, 0.2)]
compared = mse.compare([base, poor], plans, iterations=32, years=10)
print(compared)

quick = mse.Procedure(rule, estimator=mse.Shortcut())
search = {"f_target": (0.1, 0.5, 0.05), "b_trigger": (100_000, 300_000, 100_000)}
tuned = mse.tune(base, quick, search=search, iterations=300, out="tuned_in_python")
print(tuned)
