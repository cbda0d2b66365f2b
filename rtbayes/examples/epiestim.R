# EpiEstim's estimate_R on weekly windows, each dated by its last day.
# rtbayes runs it with --method program:file=epiestim.R,family=bayesian,real_time=true
folder <- commandArgs(trailingOnly = TRUE)[1]
reports <- read.csv(file.path(folder, "cases.csv"), colClasses = c("Date", "Date", "numeric"))
generation <- read.csv(file.path(folder, "generation.csv"))$probability

# EpiEstim needs every day: share a report evenly among its days, and draw a line across gaps.
dates <- seq(min(reports$start), max(reports$end), by = "day")
spans <- as.numeric(reports$end - reports$start) + 1
reported <- rep(reports$start, spans) + sequence(spans) - 1
cases <- approx(reported, rep(reports$cases / spans, spans), dates)$y

config <- EpiEstim::make_config(list(si_distr = generation))
rt <- EpiEstim::estimate_R(cases, method = "non_parametric_si", config = config)$R

write.csv(row.names = FALSE, data.frame(
  date = dates[rt$t_end],
  mean = rt[["Mean(R)"]],
  lower = rt[["Quantile.0.025(R)"]],
  upper = rt[["Quantile.0.975(R)"]]
))
