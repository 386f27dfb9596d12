# Writes the files of this folder. Run it here, with R 4 and stockassessment 0.12.0.

# Every kind of object that a reader has to walk past, with plain values among and after them.
code <- compiler::cmpfun(function(x, ...) { inner <- function(y) switch(y, a = x + 1, x + 1); for (i in x) inner(i) })
e <- new.env(); e$self <- e; e$code <- code; delayedAssign("trap", stop("evaluated"), assign.env = e)
kept <- (function(forced) { force(forced); environment() })(c(4, 5))
setClass("Box", representation(inside = "numeric"))
kinds <- list(
  code = code, e = e, kept = kept, space = asNamespace("stats"), sum = sum, call = quote(f(a, b = 2)),
  pointer = new("externalptr"), complex = 1i, raw = as.raw(1:3), box = new("Box", inside = c(1.5, NA)),
  run = 1990:1994, labels = as.character(1990:1992), sorted = sort(c(3, 1, 2)), flags = c(TRUE, NA),
  table = matrix(1:6, 2, dimnames = list(c("a", "b"), NULL)), factor = factor(c("AR", NA, "ID"), c("ID", "AR")),
  text = c("\u00e6", iconv("\u00f8", "UTF-8", "latin1"), NA), again = e, last = 42)
save(kinds, file = "kinds3.RData", compress = "xz")
saveRDS(kinds, "kinds2.rds", version = 2, compress = "bzip2")
out <- gzfile("kinds_native.rds", "wb"); serialize(kinds, out, xdr = FALSE); close(out)

# The bundled haddock, with what only a script can give: matrices, weights, a fixed parameter, a tie and a bound.
library(stockassessment)
r <- function(name) read.ices(paste0("../../../operating_models/data/bundled/nea_haddock/", name, ".dat"))
surveys <- r("survey"); catch <- r("cn"); catch[5, 2] <- NA
ages <- seq_len(ncol(surveys[[1]]))
matrices <- lapply(seq_len(nrow(surveys[[1]])), function(i) 0.1 * 0.5^abs(outer(ages, ages, "-")) * (1 + i / 20))
matrices[[3]][] <- NA
attr(surveys[[1]], "cov-weight") <- matrices
attr(surveys[[2]], "weight") <- matrix(seq(0.5, 2, length = length(surveys[[2]])), nrow(surveys[[2]]))
data <- setup.sam.data(
  surveys = surveys, residual.fleet = catch, prop.mature = r("mo"), stock.mean.weight = r("sw"),
  catch.mean.weight = r("cw"), land.mean.weight = r("cw"), dis.mean.weight = r("cw"), land.frac = r("cw") * 0 + 1,
  prop.f = r("pf"), prop.m = r("pm"), natural.mortality = r("nm"))
conf <- defcon(data); conf$fbarRange <- c(4, 7)
start <- defpar(data, conf); start$logSdLogN[2] <- -2
whole <- sam.fit(
  data, conf, start, newtonsteps = 0,
  map = list(logSdLogN = factor(c(1, NA)), logSdLogObs = factor(c("z", "b", "b", "a", "c"))),
  lower = list(logSdLogObs = c(-5, -5, -0.7, -5)), upper = list(logSdLogObs = c(5, 5, 5, 5)))
fit <- whole[c("pl", "data", "conf", "opt", "low", "hig")]  # without SAM's code
fit$opt$he <- NULL; fit$pl$logN <- fit$pl$logF <- NULL
fit$sdrep <- list(value = whole$sdrep$value[names(whole$sdrep$value) %in% c("logR", "logssb")])
fit$obj <- list(env = list2env(list(map = whole$obj$env$map), parent = emptyenv()))
attributes(fit)[c("class", "Version")] <- list("sam", attr(whole, "Version"))
save(fit, file = "haddock.RData", compress = "xz")
