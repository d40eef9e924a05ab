# R's answers for the cases of the JSON file named first, written to the file named second.
suppressPackageStartupMessages(library(splines))
invisible(Sys.setlocale("LC_COLLATE", "C"))
invisible(Sys.setlocale("LC_TIME", "C"))
files <- commandArgs(trailingOnly = TRUE)
given <- jsonlite::fromJSON(files[1])
d <- as.data.frame(given$table)
d$site <- factor(d$site, given$sites)
d$stage <- ordered(d$stage, given$stages)
d$visit <- as.Date(d$visit)
d$born <- as.Date(d$born)

expression <- function(text) {
  value <- model.frame(as.formula(paste0("~ I(", text, ")")), d, na.action = na.pass)[[1]]
  stopifnot(NROW(value) == nrow(d))
  if (is.factor(value) || is.character(value)) {
    used <- if (is.factor(value)) levels(droplevels(value))
    return(list(labels = as.character(value), levels = used))
  }
  list(values = as.numeric(value))
}

# The rows kept, and a fixed vector's fit, which shows the span of the design columns.
formula <- function(text) {
  frame <- model.frame(as.formula(paste("~", text)), d, drop.unused.levels = TRUE)
  rows <- as.integer(rownames(frame))
  x <- model.matrix(attr(frame, "terms"), frame)
  x[, -1] <- sweep(x[, -1, drop = FALSE], 2, colMeans(x[, -1, drop = FALSE]))
  list(rows = rows - 1, fitted = unname(lm.fit(x, sin(rows^2))$fitted.values))
}

answer <- function(of, text) {
  tryCatch(suppressWarnings(of(text)), error = function(e) list(error = TRUE))
}
answers <- list(
  expression = lapply(given$expression, answer, of = expression),
  formula = lapply(given$formula, answer, of = formula)
)
jsonlite::write_json(answers, files[2], digits = I(10), na = "string", null = "null")
