# Times stockassessment through its public calls: Rscript sam.R DATA CONFIG REPEATS [FLEET ...]
suppressMessages(library(stockassessment))
options(warn = 1)
arguments <- commandArgs(TRUE)
read <- function(name) read.ices(file.path(arguments[1], paste0(name, ".dat")))
fleets <- arguments[-(1:3)]
catches <- if (length(fleets)) lapply(paste0("cn_", fleets), read) else read("cn")
data <- setup.sam.data(
  surveys = read("survey"), residual.fleets = catches, prop.mature = read("mo"), stock.mean.weight = read("sw"),
  catch.mean.weight = read("cw"), dis.mean.weight = read("dw"), land.mean.weight = read("lw"), prop.f = read("pf"),
  prop.m = read("pm"), natural.mortality = read("nm"), land.frac = read("lf")
)
conf <- loadConf(data, arguments[2], patch = TRUE)
time <- function(name, work) {
  work()
  seconds <- replicate(as.integer(arguments[3]), sum(system.time(work())[1:2]))
  cat("\nRESULT", name, seconds, "\n")
}
loose <- function(data, start) sam.fit(data, conf, start, newtonsteps = 0, rel.tol = 1e-3, silent = TRUE)

# The warm start is a fit to the data less each fleet's last year, with its last states repeated.
last <- tapply(data$aux[, "year"], data$aux[, "fleet"], max)
earlier <- reduce(data, year = last, fleet = seq_along(last))
last_fit <- loose(earlier, defpar(earlier, conf))$pl
warm <- defpar(data, conf)
for (name in names(warm)) {
  values <- last_fit[[name]]
  if (name %in% c("logN", "logF")) values <- cbind(values, values[, ncol(values)])
  if (length(values) > 0) warm[[name]][] <- values
}

if (!length(fleets)) {
  time("cold", function() sam.fit(data, conf, defpar(data, conf), silent = TRUE))
  time("warm", function() loose(data, warm))
}
time("bare", function() {
  model <- sam.fit(data, conf, warm, run = FALSE, silent = TRUE)$obj
  nlminb(model$par, model$fn, model$gr, control = list(rel.tol = 1e-3))
})
