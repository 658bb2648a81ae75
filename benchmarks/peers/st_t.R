# Maximise ST+T's likelihood with TMB.  Rscript st_t.R FOLDER [SETTING ...]
# FOLDER holds st_t.cpp and the matrices that tmb.py wrote. Compiling is not timed.
suppressMessages({library(TMB); library(Matrix)})
arguments <- commandArgs(TRUE)
setwd(arguments[1])
has <- function(setting) setting %in% arguments[-1]

invisible(compile("st_t.cpp", flags = "-O2 -g0", framework = if (has("tmbad")) "TMBad" else "CppAD"))
dyn.load(dynlib("st_t"))
sparse <- function(name) as(as(readMM(paste0(name, ".mtx")), "generalMatrix"), "TsparseMatrix")
data <- c(
  sapply(c("A", "B", "C", "G", "GCG"), sparse),
  list(y = as.matrix(read.csv("y.csv", header = FALSE)), with_data = 1L, normalise = as.integer(!has("normalize")))
)
parameters <- c(
  as.list(read.csv("start.csv")),
  list(field = matrix(0, ncol(data$A), ncol(data$B)), local = matrix(0, nrow(data$y), ncol(data$y)))
)

began <- proc.time()
model <- MakeADFun(data, parameters, random = c("field", "local"), DLL = "st_t", silent = TRUE)
if (has("metis")) runSymbolicAnalysis(model)
# The model is Gaussian, so one Newton step solves the inner problem exactly.
if (has("newton")) newtonOption(model, maxit = 1, smartsearch = FALSE)
if (has("normalize")) model <- normalize(model, flag = "with_data")
built <- proc.time()
if (has("once")) {
  for (shift in c(0, 0.01, 0.02)) { value <- model$fn(model$par + shift); model$gr(model$par + shift) }
  found <- list(par = model$par, objective = value, evaluations = c(3, 3))
} else {
  # Scaled by each parameter's curvature, which halves the number of steps.
  scale <- if (has("scaled")) unlist(read.csv("scale.csv")) else 1
  found <- nlminb(model$par, model$fn, model$gr, scale = scale)
}
ended <- proc.time()
write.csv(
  data.frame(
    as.list(found$par), log_likelihood = -found$objective, gradients = found$evaluations[[2]],
    building = (built - began)[["elapsed"]], maximising = (ended - built)[["elapsed"]], cpu = (ended - built)[["user.self"]]
  ),
  "found.csv", row.names = FALSE
)
