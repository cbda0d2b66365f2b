# A negative binomial GAM of the reports, smoothed by REML, and Rt from the renewal equation.
# rtbayes runs it with --method program:file=mgcv.R
suppressPackageStartupMessages(library(mgcv))
set.seed(1)
folder <- commandArgs(trailingOnly = TRUE)[1]
reports <- read.csv(file.path(folder, "cases.csv"), colClasses = c("Date", "Date", "numeric"))
generation <- read.csv(file.path(folder, "generation.csv"))
delay <- read.csv(file.path(folder, "delay.csv"))

# Day 0 is the first. A report of several days stands at their middle.
first <- min(reports$start)
last_day <- as.numeric(max(reports$end) - first)
reports$cases <- round(reports$cases)
reports$span <- as.numeric(reports$end - reports$start) + 1
reports$day <- as.numeric(reports$start - first) + (reports$span - 1) / 2
reports$weekday <- factor(weekdays(reports$end))

knots <- max(min(last_day %/% 5, nrow(reports) - 2, 100), 3)
model <- cases ~ s(day, bs = "cr", k = knots) + offset(log(span))
if (nlevels(reports$weekday) == 7 && nrow(reports) >= 21) model <- update(model, ~ . + weekday)
# gam() can fail on large counts with no noise at all, where bam() still fits the same model.
fit <- tryCatch(
  gam(model, family = nb(), data = reports, method = "REML"),
  error = function(e) bam(model, family = nb(), data = reports, method = "fREML")
)

# Infections are the curve of reports, moved back by the mean delay. Before the first report the
# curve goes on as a straight line in logs. Column 1 is the fit, and the others are draws around it.
lag <- weighted.mean(delay$day, delay$probability)
days <- seq(-max(generation$day), floor(last_day - lag))
basis <- predict(fit, data.frame(day = days + lag, span = 1, weekday = reports$weekday[1]), "lpmatrix")
draws <- rmvn(1000, coef(fit), vcov(fit, unconditional = TRUE))
infections <- exp(basis %*% cbind(coef(fit), t(draws)))
infectiousness <- apply(infections, 2, filter, generation$probability, sides = 1)
rt <- (infections / infectiousness)[days >= 0, , drop = FALSE]

write.csv(row.names = FALSE, data.frame(
  date = first + days[days >= 0],
  mean = rt[, 1],
  lower = apply(rt[, -1], 1, quantile, 0.025, na.rm = TRUE),
  upper = apply(rt[, -1], 1, quantile, 0.975, na.rm = TRUE)
))
