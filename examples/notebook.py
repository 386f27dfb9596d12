"""From data to a tested rule, a line for each step. Run it with `python examples/notebook.py`."""

import hcr
import mse

stock = mse.read("nea_haddock")  # or the path of your own folder
fit = mse.fit(stock)  # SAM, by the folder's model.cfg; try mse.fit(stock, mse.Xsa(rage=8, qage=9, maxit=200))
print(fit.summary()[["year", "recruits", "ssb", "ssb_low", "ssb_high", "fbar"]].tail(3))

peels = mse.retrospective(fit)
print("Mohn's rho:", mse.mohn_rho(fit.summary(), peels))

plan = hcr.Plan(hcr.HockeyStick(f_target=0.35, b_trigger=80_000), hcr.TacLimit(max_tac_change=0.25))
options = mse.forecast(fit, rule=plan, b_lim=50_000, draws=1000)
print(options[["option", "catch", "fbar", "ssb_next", "p_below_b_lim"]])

results = mse.simulate(fit, plan, b_lim=50_000, iterations=100, years=20)
print(results.performance.query("period == 'long'")[["statistic", "value", "low", "high"]])

mse.plot(fit).savefig("assessment.png")
mse.plot(fit, peels).savefig("retrospective.png")
mse.plot(results).savefig("simulation.png")
print("Wrote assessment.png, retrospective.png and simulation.png.")
