# The CPU time that SAM takes to refit a stock from the parameters of the year before, without standard errors.
# Usage: Rscript sam_refit.R FOLDER. Prints the median seconds and the negative log likelihood.
suppressMessages(library(stockassessment))
folder <- commandArgs(TRUE)[1]
read <- function(name) read.ices(file.path(folder, paste0(name, ".dat")))
fleets <- c(list(read("cn")), read("survey"))
if (file.exists(file <- file.path(folder, "weights.csv"))) {
  weights <- read.csv(file)
  for (number in unique(weights$fleet)) {
    own <- weights[weights$fleet == number, ]
    table <- matrix(NA, nrow(fleets[[number]]), ncol(fleets[[number]]), dimnames = dimnames(fleets[[number]]))
    table[cbind(as.character(own$year), as.character(own$age))] <- own$weight
    attr(fleets[[number]], "weight") <- table
  }
}
data <- setup.sam.data(
  surveys = fleets[-1], residual.fleet = fleets[[1]], prop.mature = read("mo"), stock.mean.weight = read("sw"),
  catch.mean.weight = read("cw"), dis.mean.weight = read("dw"), land.mean.weight = read("lw"), prop.f = read("pf"),
  prop.m = read("pm"), natural.mortality = read("nm"), land.frac = read("lf")
)
conf <- loadConf(data, file.path(folder, "model.cfg"), patch = TRUE)

# SAM is given a better start than we are: last year's parameters, but this year's own states.
start <- defpar(data, conf)
last <- read.csv(file.path(folder, "answers", "previous_year_parameters.csv"))
for (name in unique(last$name)) start[[name]][] <- last$estimate[last$name == name]
start$logN[] <- t(log(read.csv(file.path(folder, "answers", "n.csv"))[, -1]))
f <- read.csv(file.path(folder, "answers", "f.csv"))[, -1]
start$logF[] <- t(log(f[, match(seq_len(nrow(start$logF)) - 1, conf$keyLogFsta[1, ])]))

refit <- function() {
  model <- sam.fit(data, conf, start, run = FALSE, silent = TRUE)$obj
  nlminb(model$par, model$fn, model$gr, control = list(eval.max = 2000, iter.max = 1000))$objective
}
nll <- refit()
seconds <- replicate(3, sum(system.time(refit())[c("user.self", "sys.self")]))
cat(median(seconds), sprintf("%.8f", nll), "\n")
