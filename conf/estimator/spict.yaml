# SPiCT, a production model of catches and a biomass index or effort.
_target_: mse.data_limited.spict.Spict
