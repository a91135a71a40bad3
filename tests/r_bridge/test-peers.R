# The drop-ins for MRTAnalysis. Its recorded results are the reference; the trials are simulated.

simulated <- function(name) read.csv(sprintf("../reference/simulated/%s.csv", name))
cases <- jsonlite::read_json("../reference/analyses.json", simplifyVector = TRUE, simplifyDataFrame = FALSE)
of_topic <- function(topic) Filter(function(case) case$topic == topic && startsWith(case$file, "simulated/") && !isTRUE(case$args$correction), cases)
shuffled <- function(data) data[order(sin(seq_len(nrow(data)))), ]
read_case <- function(case) shuffled(read.csv(file.path("../reference", case$file)))
same <- function(ours, theirs, tolerance = 1e-7) expect_equal(as.vector(unlist(ours)), as.vector(unlist(theirs)), tolerance = tolerance)
refused <- function(code, words) expect_error(code, words, fixed = TRUE, class = "mrtpower_input_error")
window <- simulated("window")
count <- simulated("count")
distal <- simulated("distal")

test_that("wcls is weighted least squares with CR3, whatever the controls", {
  rows <- transform(subset(window, avail == 1), c = a - 0.5, w = 0.5 / ifelse(a == 1, prob, 1 - prob))
  model <- lm(y ~ x * z + c + c:z, rows, weights = w)
  order <- c("(Intercept)", "x", "z", "x:z", "c", "z:c")
  covariance <- as.matrix(clubSandwich::vcovCR(model, rows$id, "CR3"))[order, order]
  expect_message(fit <- wcls(window, "id", "y", "a", "prob", ~z, ~ x * z, "avail"), "0.5")
  expect_identical(class(fit), c("wcls_fit", "geeglm", "gee", "glm"))
  same(coef(fit), coef(model)[order])
  same(vcov(fit), covariance)
  same(fitted(fit)[window$avail == 1], fitted(model))
  same(residuals(fit)[window$avail == 1], residuals(model))
  same(fit$prior.weights[window$avail == 1], rows$w)

  weights <- rbind(c(1, 1), c(1, -2), c(0, 3), c(-1, 0), c(-2, 0))
  expect_message(tables <- summary(fit, weights, conf_level = 0.8, show_control_fit = TRUE), "not causal")
  table <- tables$causal_excursion_effect
  expect_identical(dimnames(table), list(
    c("(Intercept)", "z", "(Intercept) + z", "(Intercept) - 2*z", "3*z", "-(Intercept)", "- 2*(Intercept)"),
    c("Estimate", "80% LCL", "80% UCL", "StdErr", "Hotelling", "df1", "df2", "p-value")
  ))
  estimate <- sum(coef(model)[c("c", "z:c")])
  se <- sqrt(sum(covariance[5:6, 5:6]))
  margin <- qt(0.9, 39) * se
  same(table[3, ], c(estimate, estimate - margin, estimate + margin, se, (estimate / se)^2, 1, 39, 2 * pt(-abs(estimate / se), 39)))
  same(tables$control_variables[, "Estimate"], coef(model)[order[1:4]])
  expect_output(print(fit), "Effect of treatment on y")
})

test_that("wcls corrects no more than 50 people, and allows no gap", {
  many <- simulated("curve")
  table <- summary(wcls(many, "id", "y", "a", "prob", ~z, ~x, "avail", 0.4, FALSE))$causal_excursion_effect
  plain <- mrt_fit(many, "id", "y", "a", "prob", "avail", ~z, ~x, 0.4, correction = FALSE)
  expect_identical(colnames(table)[5], "Wald")
  same(table[, "StdErr"], plain$se)
  many$x[which(many$avail == 1 & many$id == 3)[1]] <- NA
  refused(wcls(many, "id", "y", "a", "prob", ~z, ~x, "avail", verbose = FALSE), "for id '3', a missing value")
  refused(wcls(window, "id", "y", "a", 2, ~z, ~x, "avail", verbose = FALSE), "rand_prob is 2")
})

test_that("emee solves its equations without the moderators among the controls, and counts every id", {
  data <- shuffled(count)
  data[data$id == 1, c("avail", "a")] <- 0
  column <- "y01"
  fit <- emee(data, "id", column, "a", "prob", ~z, ~1, "avail", start = c(0, 0, 0), verbose = FALSE)
  rows <- subset(data, avail == 1)
  left <- with(rows, 0.5 / ifelse(a == 1, prob, 1 - prob) * (y01 * exp(-a * cbind(1, z) %*% fit$fit$beta_hat) - exp(fit$fit$alpha_hat)))
  expect_lt(max(abs(c(crossprod(left, with(rows, cbind(1, a - 0.5, (a - 0.5) * z))), fit$fit$f.root))), 1e-8)
  expect_identical(fit$fit$dims, list(p = 2L, q = 1L))
  expect_equal(fit$df, 40 - 3)
  expect_identical(colnames(summary(fit)$causal_excursion_effect), c("Estimate", "95% LCL", "95% UCL", "StdErr", "t_value", "df", "p-value"))
  same(fit$fit$conf_int[, "97.5 %"], fit$fit$beta_hat + 1.96 * fit$fit$beta_se)
  same(fit$fit$conf_int_adjusted[, "2.5 %"], fit$fit$beta_hat - qt(0.975, 37) * fit$fit$beta_se_adjusted)
  refused(emee(count, "id", "y", "a", "prob", ~1, ~1, "avail", verbose = FALSE), "binary")
  refused(emee(count, "id", "y01", "a", "prob", ~1, ~1, "avail", start = 0, verbose = FALSE), "start has 1")
})

test_that("emee2 gives the recorded results", {
  case <- of_topic("emee2")[[1]]
  expect_warning(fit <- emee2(read_case(case), "id", "y01", "a", "prob", ~1, ~1, "avail", 0.9, verbose = FALSE), "prob varies")
  same(fit$fit[c("beta_hat", "beta_se", "beta_se_adjusted")], case[c("estimate", "se_uncorrected", "se")])
})

test_that("dcee gives the recorded results", {
  for (case in of_topic("dcee")) {
    data <- transform(read_case(case), p = if (is.numeric(case$args$prob)) case$args$prob else prob)
    fit <- suppressWarnings(dcee(
      data, "id", "y", "a", "p", as.formula(case$args$moderators), as.formula(case$args$controls), case$args$availability,
      if (case$args$outcome_model == "none") "set_to_zero" else "gam",
      weighting_function = case$args$time_weight, verbose = FALSE
    ))
    same(list(fit$fit$beta_hat, fit$fit$beta_se, fit$df), case[c("estimate", "se", "df")])
  }
})

test_that("dcee's tables, formulas and learners", {
  run <- function(...) dcee(distal, "id", "y", "a", "prob", availability = "avail", verbose = FALSE, ...)
  fit <- run(~ t + I(t^2), ~ abs(x), control_reg_method = "lm")
  expect_named(fit$fit$beta_hat, c("Intercept", "t", "I(t^2)"))
  same(coef(fit$fit$regfit_a1), coef(lm(y ~ abs(x), distal, a == 1)))
  tables <- summary(fit, cbind(c(1, 2, 4), c(1, 3, 9)), 0.9, TRUE)
  expect_named(tables, c("call", "df", "conf_level", "excursion_effect", "lincomb", "control_fit"))
  expect_identical(dimnames(tables$lincomb), list(c("L1", "L2"), c("Estimate", "Std. Error", "t value", "df", "Pr(>|t value|)", "90% LCL", "90% UCL")))
  same(tables$lincomb[2, "Estimate"], sum(fit$fit$beta_hat * c(1, 3, 9)))
  expect_output(print(tables), "Estimate +90% LCL +90% UCL")
  crossed <- lapply(c(1, 1, 2), function(seed) {
    set.seed(seed)
    run(~1, ~x, cross_fit = TRUE)$fit$beta_hat
  })
  expect_true(identical(crossed[[1]], crossed[[2]]) && crossed[[1]] != crossed[[3]])
  refused(run(~1, ~x, control_reg_method = "sl"), '"sl", a learner that mrtpower lacks. Use "lm"')
  refused(run(~1, ~ z + s(x), control_reg_method = "lm"), "ns(x, df = 4)")
  refused(run(~1, ~x, ntree = 5), "ntree")
})

test_that("mcee gives the recorded results and tables", {
  for (case in of_topic("mcee")) {
    data <- read_case(case)
    fit <- suppressWarnings(mcee(
      data, "id", "t", "y", "a", "m", case$args$availability, case$args$prob, ~1, as.formula(case$args$controls),
      weight_per_row = if (!is.null(case$args$time_weight)) data$w, specific_dp_only = case$args[["times"]], verbose = FALSE
    ))
    same(fit$mcee_fit[c("alpha_hat", "beta_hat", "varcov")], case[c("estimate", "cov")], 1e-6)
  }
  expect_warning(fit <- mcee(distal, "id", "t", "y", "a", "m", "avail", "prob", ~z, ~ x + m), "time alone")
  expect_identical(rownames(fit$mcee_fit$varcov), c("alpha_(Intercept)", "alpha_z", "beta_(Intercept)", "beta_z"))
  same(fit$nuisance_fitted$q1[distal$avail == 1], fitted(glm(a ~ x + m, binomial, distal, subset = avail == 1)), 1e-6)
  tables <- summary(fit, c(1, 1), rbind(c(1, 0), c(1, 1)), c(1, 0, 1, 0), show_nuisance = TRUE)
  expect_identical(unlist(lapply(tables[6:8], rownames), use.names = FALSE), c("L x alpha", "L x beta1", "L x beta2", "L x theta"))
  same(tables$lincomb_joint$Estimate, tables$alpha$Estimate[1] + tables$beta$Estimate[1])
  same(tables$lincomb_beta[2, "Std. Error"], sqrt(sum(fit$mcee_fit$beta_varcov)))
  expect_output(print(tables), "untestable")
})

test_that("calculate_mrt_effect_size gives the recorded curve", {
  data <- transform(simulated("curve"), avail = 1)
  run <- function(...) calculate_mrt_effect_size(data, "id", "y_all", "a_all", "t", 0.4, "avail", ...)
  size <- run("x", loess_span = 0.66, loess_degree = 2, boot_replications = 99)
  same(size$estimate, of_topic("effect_size")[[2]]$estimate)
  expect_named(size, c("time", "estimate", "lower", "upper"))
  expect_equal(summary(size)[c("n_id", "n_time", "boot_replications")], list(n_id = 60, n_time = 40, boot_replications = 99))
  expect_true(file.exists(plot(size, file = tempfile(fileext = ".png"))))
  same(suppressWarnings(mrt_design(40, 1, 0.4, effect = size))$effect, size$estimate)
  first <- subset(data, t == 1)
  model <- lm(y_all ~ a_all, first)
  same(run(smooth = FALSE, do_bootstrap = FALSE)$estimate[1], coef(model)[2] / sigma(model))
})

test_that("named weights, R's generics and the messages follow one rule", {
  fit <- wcls(window, "id", "y", "a", "prob", ~z, ~x, "avail", verbose = FALSE)
  last <- function(lincomb) summary(fit, lincomb)$causal_excursion_effect[3, "Estimate"]
  expect_equal(last(c(z = 2, "(Intercept)" = 1)), last(c(1, 2)))
  expect_equal(last(c(one = 1, two = 2)), last(c(1, 2)))
  refused(last(c(z = 2, other = 1)), "Name every term")
  refused(summary(fit, conf_level = 95), "conf_level is 95")
  same(confint(fit), summary(fit)$causal_excursion_effect[, 2:3])
  same(generics::tidy(fit)$estimate, summary(fit)$causal_excursion_effect[, 1])
  refused(predict(fit), "mrt_fit()")
  same(anova(fit)[["Pr(>F)"]], summary(fit)$causal_excursion_effect[, "p-value"])

  expect_warning(emee2(count, "id", "y01", "a", "prob", ~1, ~1, "avail", verbose = FALSE), "^rand_prob varies.*Use emee ")
  unadjusted <- function(controls) dcee(distal, "id", "y", "a", "prob", ~1, controls, "avail", "set_to_zero")
  expect_equal(unadjusted(~ s(x))$fit$beta_hat, unadjusted(~1)$fit$beta_hat)
  expect_equal(generics::glance(unadjusted(~1))$participants, length(unique(distal$id)))
  size <- function(...) calculate_mrt_effect_size(simulated("curve"), "id", "y", "a", "t", "prob", "avail", ...)
  refused(size(loess_span = 0.05), "Raise loess_span")
  refused(size(do_bootstrap = NA), "do_bootstrap is NA")
})
