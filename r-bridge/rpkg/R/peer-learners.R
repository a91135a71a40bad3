# The outcome models that dcee and mcee name, and the R packages that fit them.

SMOOTHS <- c("s", "te", "ti", "t2")
is_smooth <- function(x) is.call(x) && sub("^mgcv::", "", deparse1(x[[1]])) %in% SMOOTHS
has_smooth <- function(x) is.call(x) && (is_smooth(x) || any(vapply(as.list(x)[-1], has_smooth, TRUE)))

# Python checks the smooths' columns, and mcee's model of the treatment takes them as straight lines.
without_smooths <- function(x) {
  if (!is.call(x)) return(x)
  parts <- as.list(x)[-1]
  if (!is_smooth(x)) return(as.call(c(x[[1]], lapply(parts, without_smooths))))
  if (!is.null(names(parts))) parts <- parts[names(parts) %in% c("", "by")]
  call("(", Reduce(function(left, right) call("+", left, right), parts))
}

# Each learns y on the `taught` rows, and predicts every row. A forest's own rows are out of bag.
LEARNERS <- list(
  mgcv = function(formula, data, y, taught, settings) {
    data$.outcome <- y
    formula <- stats::as.formula(call("~", quote(.outcome), formula[[2]]), environment(formula))
    stats::predict(do.call(mgcv::gam, c(list(formula, data = data[taught, , drop = FALSE]), settings)), data, type = "response")
  },
  randomForest = function(formula, data, y, taught, settings) {
    x <- forest_terms(formula, data)
    forest <- do.call(randomForest::randomForest, c(list(x = x[taught, , drop = FALSE], y = y[taught]), settings))
    out_of_bag(stats::predict(forest, x), taught, forest$predicted)
  },
  ranger = function(formula, data, y, taught, settings) {
    x <- forest_terms(formula, data)
    forest <- do.call(ranger::ranger, c(list(x = x[taught, , drop = FALSE], y = y[taught]), settings))
    out_of_bag(stats::predict(forest, x)$predictions, taught, forest$predictions)
  }
)

forest_terms <- function(formula, data) {
  x <- stats::model.matrix(formula, data)
  x <- x[, attr(x, "assign") > 0, drop = FALSE]
  structure(x, dimnames = list(NULL, paste0("x", seq_len(ncol(x)))))
}

out_of_bag <- function(predicted, taught, own) replace(predicted, which(taught)[is.finite(own)], own[is.finite(own)])

# The arguments for Python, with the outcome model that `method` names.
with_learner_named <- function(arguments, method, data, instead, mediator = NULL, settings = list()) {
  if (!is.character(method) || length(method) != 1) input_error('control_reg_method is not one name. Give "lm".')
  if (!method %in% c("set_to_zero", "lm", "glm", "gam", "rf", "ranger")) {
    input_error(sprintf(
      'control_reg_method is "%s", a learner that mrtpower lacks. Use "lm", "gam", "rf" or "ranger", or give %s() a function(x, y, new_x) as its outcome_model.',
      method, instead
    ))
  }
  formula <- tryCatch(stats::as.formula(arguments$controls, globalenv()), error = function(problem) NULL)
  if (has_smooth(formula) && !method %in% c("gam", "set_to_zero")) {
    input_error(sprintf('The controls hold a smooth such as s(), but control_reg_method is "%s". Use "gam", or write ns(x, df = 4).', method))
  }
  package <- switch(method, gam = if (has_smooth(formula)) "mgcv", rf = "randomForest", ranger = "ranger")
  if (is.null(package) || length(formula) != 2) return(c(arguments, outcome_model = if (method == "set_to_zero") "none" else "linear"))
  if (!requireNamespace(package, quietly = TRUE)) {
    input_error(sprintf('control_reg_method is "%s", which needs the package %s. Run install.packages("%s").', method, package, package))
  }
  arguments$controls <- stats::as.formula(without_smooths(formula), environment(formula))
  learner <- learner_for_python(LEARNERS[[package]], formula, as.data.frame(data), mediator, settings)
  c(arguments, list(outcome_model = structure(learner, name = paste0(package, "'s"), class = c("mrt_package", "function"))))
}

learner_for_python <- function(learner, formula, data, mediator, settings) {
  labels <- attr(stats::terms(formula), "term.labels")
  is_later <- vapply(labels, function(label) any(mediator %in% variables_in(label)), TRUE)
  later <- if (any(is_later)) labels[is_later] else sprintf("`%s`", mediator)
  function(request) {
    request <- decode(parse_reply(request))
    terms <- c(labels[!is_later], if (request$with_mediator) later)
    tryCatch(
      {
        # With a person dropped the rows would not match, and Python is about to refuse that.
        predicted <- if (length(terms) && length(request$y) == nrow(data)) {
          learner(stats::reformulate(terms, env = environment(formula)), data, request$y, request$rows, settings)
        } else {
          rep(mean(request$y[request$rows]), length(request$y))
        }
        json_object("predicted", encode_column(as.double(predicted)))
      },
      error = function(problem) encode(list(error = conditionMessage(problem)))
    )
  }
}
