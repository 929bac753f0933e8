# Time an installed hfsis with the paper's settings: Rscript hfsis.R FILE DAYS ASSETS
# FILE holds float64 days of 390 rows, each with the response last. It prints the seconds taken,
# and then the first day's PR-SISIS list.
arguments <- commandArgs(trailingOnly = TRUE)
days <- as.integer(arguments[2])
width <- as.integer(arguments[3]) + 1
input <- file(arguments[1], "rb")
panel <- lapply(seq_len(days), function(day) {
  matrix(readBin(input, "double", 390 * width), nrow = 390, byrow = TRUE)
})
close(input)
control <- hfsis::hfsis_control(
  windows = c(32, 40, 50, 63, 79, 99, 124, 155), delta = 1 / 390, lepski_constant = 0.4,
  truncation = "bipower", variance_floor = 1e-12
)
both <- function(day) {
  inputs <- hfsis::prepare_hfsis(
    day[, -width], day[, width], target_index = 31, control = control,
    variable_names = paste0("X", seq_len(width - 1))
  )
  hfsis::m_sis(inputs, list_size = 10)
  hfsis::pr_sisis(inputs, model_cap = 10, block_size = 2)
}
first <- both(panel[[1]])
cat(system.time(for (day in panel) both(day))[["elapsed"]], hfsis::selected_variables(first), "\n")
