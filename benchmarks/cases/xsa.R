# CPU seconds of one FLXSA fit: the whole call, and its compiled routine alone.
# Arguments: a data folder, then controls as name=value.
suppressMessages({library(FLCore); library(FLXSA)})
arguments <- commandArgs(TRUE)
path <- function(name) file.path(arguments[1], name)
control <- do.call(FLXSA.control, eval(parse(text = paste0("list(", paste(arguments[-1], collapse = ","), ")"))))

quant <- function(table) FLQuant(t(table[, ]), dimnames = list(age = colnames(table), year = rownames(table)))
catch <- stockassessment::read.ices(path("cn.dat"))
stock <- FLStock(catch.n = quant(catch))
m(stock) <- quant(stockassessment::read.ices(path("nm.dat"))[rownames(catch), ])
range(stock)["plusgroup"] <- range(stock)["max"]
indices <- FLIndices(lapply(stockassessment::read.ices(path("survey.dat")), function(survey) {
  index <- FLIndex(index = quant(survey[intersect(rownames(survey), rownames(catch)), ]))
  range(index)[c("startf", "endf")] <- attr(survey, "time")
  type(index) <- "number"
  index
}))

seconds <- function(work, batches, size) {
  work()
  replicate(batches, sum(system.time(for (k in seq_len(size)) work())[1:2]) / size)
}
fit <- FLXSA(stock, indices, control)
cat("RESULT recruits", c(fit@stock.n[1, nrow(catch)]), "\n")
cat("RESULT whole", seconds(function() FLXSA(stock, indices, control), 5, 1), "\n")

# Note what FLXSA() hands to its compiled routine, and call that directly.
method <- body(selectMethod("FLXSA", c("FLStock", "FLIndices")))[[2]][[3]]  # the function that S4 wraps
watched <- new.env(parent = asNamespace("FLXSA"))
watched$.Call <- function(...) {
  handed <<- list(...)
  base::.Call(...)
}
body(method) <- body(method)  # drops the byte code, which has base R's .Call built in
environment(method) <- watched
invisible(method(stock, indices, control))
call <- function() do.call(.Call, handed, envir = asNamespace("FLXSA"))
cat("RESULT compiled", seconds(call, 5, 20), "\n")
