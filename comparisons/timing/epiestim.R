# Arguments: the generation weights from day 0, then series of counts, each joined by commas.
# Prints EpiEstim's version, its CPU seconds for one series, and its means for the last.
suppressMessages(library(EpiEstim))
inputs <- lapply(strsplit(commandArgs(trailingOnly = TRUE), ","), as.numeric)
config <- make_config(list(si_distr = inputs[[1]]))
estimate <- function(counts) {
  suppressWarnings(suppressMessages(estimate_R(counts, "non_parametric_si", config = config)))$R
}

series <- rep(inputs[-1], 5)
for (counts in inputs[-1]) estimate(counts) # lets R compile the code first
took <- system.time(for (counts in series) table <- estimate(counts))
seconds <- (took[["user.self"]] + took[["sys.self"]]) / length(series)
cat(format(packageVersion("EpiEstim")), sprintf("%.15g", c(seconds, table[["Mean(R)"]])))
