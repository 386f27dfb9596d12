# Times msy's eqsr_fit and eqsim_run on a stock given as CSV tables (year, then ages) in one folder.
suppressMessages({library(FLCore); library(msy)})
given <- commandArgs(TRUE)
folder <- given[1]
number <- setNames(as.list(as.numeric(given[-1])), c(
  "min_fbar", "max_fbar", "first", "last", "replicates", "years", "highest_f", "steps", "f_cv", "f_phi", "ssb_cv",
  "b_lim", "b_pa"))
quant <- function(name) {
  table <- read.csv(file.path(folder, paste0(name, ".csv")), row.names = 1, check.names = FALSE)
  FLQuant(t(as.matrix(table)), dimnames = list(age = colnames(table), year = rownames(table)))
}
f <- quant("f")
units(f) <- "f"
stock <- FLStock(
  stock.n = quant("n"), harvest = f, m = quant("nm"), mat = quant("mo"), stock.wt = quant("sw"),
  catch.n = quant("cn"), catch.wt = quant("cw"), landings.n = quant("cn") * quant("lf"), landings.wt = quant("lw"),
  discards.n = quant("cn") * (1 - quant("lf")), discards.wt = quant("dw"),
  harvest.spwn = quant("pf"), m.spwn = quant("pm"))
catch(stock) <- computeCatch(stock)
landings(stock) <- computeLandings(stock)
range(stock)[c("minfbar", "maxfbar")] <- c(number$min_fbar, number$max_fbar)
cpu <- function(work) sum(system.time(work)[1:2])
set.seed(1)
cat("RESULT fit", cpu(fit <- eqsr_fit(stock, nsamp = number$replicates)), "\n")
span <- c(number$first, number$last)
cat("RESULT run", cpu(run <- eqsim_run(
  fit, bio.years = span, sel.years = span, Fscan = seq(0, number$highest_f, length.out = number$steps),
  Fcv = number$f_cv, Fphi = number$f_phi, SSBcv = number$ssb_cv, Blim = number$b_lim, Bpa = number$b_pa,
  Nrun = number$years, verbose = FALSE)), "\n")
cat("RESULT f_msy", run$Refs2["lanF", "medianMSY"], "\n")
