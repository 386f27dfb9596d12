# The selection patterns of the first replicate of the WKNSMSE haddock study, drawn again from its seed:
#   Rscript wknsmse_haddock_draw.R FOLDER_WITH_THE_DATA
# The first table is PATTERNS in mse/experiments/wknsmse_haddock.py. The draw rests on the eigenvectors of the joint
# covariance, whose signs can turn with the last digits of the fit. The other tables show by how much that matters.
library(stockassessment)
setwd(commandArgs(trailingOnly = TRUE)[1])
read <- function(name) read.ices(paste0(name, ".dat"))
data <- setup.sam.data(
  surveys = read("survey"), residual.fleet = read("cn"), prop.mature = read("mo"), stock.mean.weight = read("sw"),
  catch.mean.weight = read("cw"), dis.mean.weight = read("dw"), land.mean.weight = read("lw"), prop.f = read("pf"),
  prop.m = read("pm"), natural.mortality = read("nm"), land.frac = read("lf")
)
conf <- loadConf(data, "model.cfg", patch = TRUE)
invisible(capture.output(fit <- sam.fit(data, conf, defpar(data, conf), silent = TRUE)))
for (nudge in c(0, 1e-10, 1e-7, 1e-5)) {
  set.seed(5)
  at <- fit$opt$par + nudge * rnorm(length(fit$opt$par))
  joint <- TMB::sdreport(fit$obj, par.fixed = at, getJointPrecision = TRUE)
  set.seed(1)
  draws <- MASS::mvrnorm(1000, c(joint$par.fixed, joint$par.random), solve(joint$jointPrecision))
  f <- exp(matrix(draws[1, colnames(draws) == "logF"], 8))[c(1:8, 8), data$years %in% 2013:2017]
  cat("Parameters moved by", nudge, "\n")
  print(round(t(f) / colMeans(f[3:5, ]), 3))
}
