# Times fit.spict, estimates only, on a series.csv. Prints CPU seconds and the objective.
suppressWarnings(suppressMessages(library(spict)))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
catch <- rows[rows$series == "catch", ]
index <- rows[rows$series == "index", ]
input <- list(obsC = catch$value, timeC = catch$time, obsI = index$value, timeI = index$time, do.sd.report = FALSE)
fit <- fit.spict(input)
seconds <- replicate(as.integer(arguments[2]), sum(system.time(fit.spict(input))[1:2]))
cat("RESULT seconds", seconds, "\n")
cat("RESULT nll", format(fit$opt$objective, digits = 12), "\n")
