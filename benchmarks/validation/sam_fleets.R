# Fits of stockassessment with several fleets and other options, through its public calls: Rscript sam_fleets.R DATA OUT
# DATA is the folder of North Sea cod. Its landings are split in two by age, and its discards are a third fleet.
suppressMessages(library(stockassessment))
arguments <- commandArgs(TRUE)
read <- function(name) read.ices(file.path(arguments[1], paste0(name, ".dat")))
since <- function(table, first = 1985, last = 2015) table[as.integer(rownames(table)) %in% first:last, , drop = FALSE]
tables <- lapply(sapply(c("cn", "cw", "lw", "dw", "lf", "mo", "sw", "nm", "pf", "pm"), read, simplify = FALSE), since)
surveys <- lapply(read("survey"), function(each) structure(since(each), time = attr(each, "time")))
set.seed(1)
noisy <- function(table, sd) table * exp(rnorm(length(table), sd = sd))
landed <- tables$cn * tables$lf
share <- matrix(seq(0.8, 0.3, length.out = 6), nrow(landed), 6, byrow = TRUE) * seq(0.7, 1.1, length.out = nrow(landed))
fleets <- list(noisy(landed * share, 0.15), noisy(landed * (1 - share), 0.25)[, 2:6], (tables$cn - landed)[, 1:3])
index <- function(values) {
  structure(matrix(noisy(values, 0.15), dimnames = list(rownames(landed), -1)), time = c(0.5, 0.5))
}
sum_of <- function(table, members) structure(table, sumof = members)

case <- function(name, fleets, change = identity, sums = NULL, more = list(), map = list()) {
  if (length(arguments) > 2 && !name %in% arguments[-(1:2)]) return()
  data <- setup.sam.data(
    surveys = c(surveys, more), residual.fleets = fleets, sum.residual.fleets = sums, prop.mature = tables$mo,
    stock.mean.weight = tables$sw, catch.mean.weight = list(tables$lw, 1.1 * tables$lw, 0.6 * tables$cw),
    dis.mean.weight = tables$dw, land.mean.weight = tables$lw, natural.mortality = tables$nm, prop.m = tables$pm,
    prop.f = list(tables$pf + 0.1, tables$pf + 0.5, tables$pf + 0.3),
    land.frac = list(0 * tables$lf + 1, 0 * tables$lf + 0.9, 0 * tables$lf + 0.1)
  )
  conf <- change(defcon(data))
  fit <- sam.fit(data, conf, defpar(data, conf), map = map, silent = TRUE, newtonsteps = 1)
  saveRDS(fit, file.path(arguments[2], paste0(name, ".rds")))
}

case("defaults", list(fleets[[1]], since(fleets[[2]], 1990), since(fleets[[3]], last = 2011)))
case("shared_states", fleets, function(conf) {
  conf$keyLogFsta[1:3, ] <- rbind(c(0, 1, 2, 3, 4, 4), c(-1, 5, 5, 5, 5, 5), c(6, 1, 7, -1, -1, -1))
  conf$corFlag <- c(2, 1, 2)
  conf
}, map = list(itrans_rho = factor(c(1, 2, NA))))
case("links_scaling_weights", local({
  late <- since(fleets[[2]], 1990)
  late[3, 2] <- NA
  list(structure(fleets[[1]], weight = noisy(0 * fleets[[1]] + 1, 0.5)), late, fleets[[3]])
}), function(conf) {
  conf$predVarObsLink[2, 2:6] <- 0
  conf$noScaledYears <- 4
  conf$keyScaledYears <- 1999:2002
  conf$keyParScaledYA <- matrix(c(0, 0, 1, 1), 4, 6)
  conf$obsCorStruct[3] <- "US"
  conf$corFlag <- c(1, 4, 0)
  conf
}, map = list(logSdLogFsta = factor(c(1, 1, NA))))
case("two_sums", list(since(fleets[[1]], 1993), since(fleets[[2]], 1995), since(fleets[[3]], 1989)), function(conf) {
  conf$obsCorStruct[1:3] <- c("AR", "ID", "US")
  conf$keyCorObs[1, ] <- 0
  conf$keyXtraSd <- rbind(c(6, 1986, 2, 0), c(6, 1987, 2, 0), c(7, 1991, 4, 0))
  conf$fixVarToWeight <- c(0, 0, 0, 0, 0, 0, 1)
  conf
}, sums = local({
  whole <- since(noisy(tables$cn, 0.1), last = 1988)
  whole[2, 3] <- whole[3, c(1, 5)] <- NA
  part <- since(noisy(landed, 0.1), 1989, 1994)
  weight <- part * NA
  weight[2:3, 2:4] <- 0.05
  list(sum_of(whole, 1:3), sum_of(structure(part, weight = weight), 1:2))
}))
case("indices", fleets, function(conf) {
  conf$keyBiomassTreat[6:10] <- c(0, 1, 2, 3, 4)
  conf$keyLogFpar[9:10, ] <- conf$keyVarObs[9:10, ] <- -1
  conf$keyLogFsta[3, 4] <- conf$keyLogFsta[3, 3]
  conf
}, more = local({
  catch <- rowSums(tables$cn * tables$cw)
  ssb <- rowSums(tables$cn * tables$cw * since(tables$mo, last = 2014))
  list(ssb = index(ssb), catch = index(catch), fishable = index(catch), total = index(catch),
       landings = index(rowSums(landed * tables$lw)))
}))
case("biology_ages_tails", fleets, function(conf) {
  conf$stockWeightModel <- conf$mortalityModel <- 1
  conf$keyStockWeightMean <- conf$keyMortalityMean <- 0:5
  conf$keyStockWeightObsVar <- conf$keyMortalityObsVar <- rep(0, 6)
  conf$obsLikelihoodFlag[2] <- "ALN"
  conf$keyVarObs[2, 6] <- -1
  conf$fracMixObs[3] <- 0.1
  conf
}, map = list(logSdLogNM = factor(NA)))
