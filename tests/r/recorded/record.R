# Refresh the transcripts in this folder from R: Rscript record.R
# A transcript's "R>" lines are run here, and its "py>" lines by ../test_transcripts.py.
# The tables are simulated, but for lalonde, which is cobalt's.
# MatchIt must be 4.5.4 or later: before that, some builds do not find the nearest score.
weighting <- c("twang", "survey", "multilevelMatching", "PSweight", "CBPS", "ebal")
on_cohort <- c("weightit", "cobalt", "matchit", "tutorials")
everyday <- c("survey", "MatchIt", "WeightIt", "cobalt")
options(width = 130, warn = -1)

# nnet and polr stop short of the maximum, by enough to change which rows are matched.
invisible(suppressMessages({
  trace("nnet.default", quote({reltol <- 1e-16; maxit <- 10000}), print = FALSE, where = asNamespace("nnet"))
  trace("optim", quote(control[c("reltol", "maxit")] <- list(1e-16, 10000)), print = FALSE, where = asNamespace("MASS"))
}))

quiet <- function(x) { capture.output(value <- x); value }
files <- commandArgs(TRUE)
for (file in if (length(files)) files else Sys.glob("*.txt")) {
  topic <- sub(".txt", "", file, fixed = TRUE)
  for (p in if (topic %in% on_cohort) everyday else weighting)
    suppressMessages(library(p, character.only = TRUE))
  d <- read.csv("../../reference/three_arm.csv", stringsAsFactors = TRUE)
  if (topic %in% on_cohort) {
    d <- read.csv("../../reference/cohort.csv", stringsAsFactors = TRUE)
    d$t <- as.integer(d$arm == "b" & d$x2 > 1)
  }
  if (topic == "tutorials") {
    lalonde <- cobalt::lalonde
    lalonde <- transform(lalonde, sw = 1 + seq_along(age) %% 3, clu = seq_along(age) %% 40)
  }
  two <- read.csv("../../reference/two_arm.csv", stringsAsFactors = TRUE)
  f <- arm ~ x1 + x2 + x3 + x4 + region
  set.seed(1)
  out <- character()
  for (line in grep("^(R|py)> ", readLines(file), value = TRUE)) {
    if (startsWith(line, "R> ")) {
      shown <- tryCatch(
        capture.output(invisible(source(exprs = parse(text = substring(line, 4)), print.eval = TRUE))),
        error = function(e) stop(line, ": ", conditionMessage(e)))
      out <- c(out, line)
    } else {
      out <- c(out, line, shown)
    }
  }
  writeLines(out, file)
}
