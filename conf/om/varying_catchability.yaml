# Under effort control, F per unit of effort wanders by 20%. The figures are assumed, not fitted.
processes:
  fleet_catchability: {_target_: varying_catchability, sd: 0.2, rho: 0.5}
