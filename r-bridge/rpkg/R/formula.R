# A formula goes to Python as text, with the short values that it finds in its environment.
# Python lets a column of the same name come first, as R does.

MOST_IN_A_CONSTANT <- 1000
USUAL_CONTRASTS <- c("contr.treatment", "contr.poly")

encode_formula <- function(formula) {
  is_text <- inherits(formula, "mrt_formula_text")
  text <- if (is_text) unclass(formula) else deparse1(formula, width.cutoff = 500L)
  home <- if (!is_text) environment(formula)
  names <- if (is.environment(home)) all.vars(formula)
  constants <- Filter(Negate(is.null), lapply(stats::setNames(nm = names), constant_text, home))
  contrasts <- stats::setNames(as.list(getOption("contrasts", USUAL_CONTRASTS)), c("unordered", "ordered"))
  parts <- c(text = json_strings(text), constants = encode_fields(constants), contrasts = encode_fields(contrasts))
  json_object(c("mrtpower.object", "fields"), c('"formula"', json_object(names(parts), parts)))
}

# Python knows R's own contrasts by name. Those of another package are worked out here.
with_known_contrasts <- function(data, used) {
  for (j in which(names(data) %in% used)) {
    column <- data[[j]]
    if (!is.factor(column) && !is.character(column)) next
    own <- attr(column, "contrasts")
    if (is.null(own)) own <- getOption("contrasts", USUAL_CONTRASTS)[1 + is.ordered(column)]
    if (!is.character(own) || own %in% c(USUAL_CONTRASTS, "contr.sum", "contr.helmert", "contr.SAS")) next
    column <- factor(column)
    if (nlevels(column) > 1) data[[j]] <- structure(column, contrasts = get(own, globalenv(), mode = "function")(levels(column)))
  }
  data
}

variables_in <- function(formula) {
  if (is.character(formula)) formula <- tryCatch(str2lang(unclass(formula)), error = function(problem) NULL)
  if (is.language(formula)) all.vars(formula)
}

# The value as a formula would spell it, or NULL if it cannot be one.
constant_text <- function(name, home) {
  # An argument that is missing, or that fails when forced, may share its name with a column.
  value <- tryCatch(get0(name, home), error = function(problem) NULL)
  if (!is.atomic(value) || !length(value) || length(value) > MOST_IN_A_CONSTANT || anyNA(value)) return(NULL)
  if (identical(value, get0(name, baseenv()))) return(NULL)
  items <- if (is.character(value) || is.factor(value)) {
    quoted(as.character(value))
  } else if (is.logical(value)) {
    as.character(value)
  } else if (is.numeric(unclass(value)) && !inherits(value, "integer64")) {
    exact_text(as.double(value))
  }
  if (is.null(items) || anyNA(items)) return(NULL)
  if (length(items) == 1) items else sprintf("c(%s)", paste(items, collapse = ", "))
}

exact_text <- function(x) {
  short <- sprintf("%.15g", x)
  ifelse(as.double(short) == x, short, sprintf("%.17g", x))
}

quoted <- function(text) {
  mark <- ifelse(grepl('"', text, fixed = TRUE), "'", '"')
  ifelse(mark == "'" & grepl("'", text, fixed = TRUE), NA, paste0(mark, text, mark))
}

# What R would read otherwise than Python does, found before it can change a number.
check_formula <- function(formula, field, data) {
  home <- environment(formula)
  if (!is.environment(home)) return()
  found <- function(name, mode = "any") tryCatch(get0(name, home, mode), error = function(problem) NULL)
  for (name in if (is.data.frame(data)) setdiff(all.vars(formula), names(data))) {
    value <- found(name)
    if (is.null(value) || is.function(value) || identical(value, get0(name, baseenv())) || !is.null(constant_text(name, home))) next
    input_error(sprintf(
      "%s uses %s, which is no column of data, and in your session is not one value or a short vector. Make a column of it, or a variable of the part that you need.",
      field, name
    ))
  }
  unit_in <- function(x) {
    if (is.name(x)) return(time_unit(if (is.list(data) && as.character(x) %in% names(data)) data[[as.character(x)]] else found(as.character(x))))
    if (!is.call(x)) return(NULL)
    called <- deparse1(x[[1]])
    if (called %in% c("[", "[[", "$")) {
      input_error(sprintf("%s has %s, but a formula cannot pick from a value. Give that part a name of its own first.", field, deparse1(x)))
    }
    own <- found(called, "function")
    if (!is.null(own) && !is.primitive(own) && !isNamespace(environment(own))) {
      warn_in_r(sprintf("%s calls %s, which your session defines. That function is not run: to use it, make a column.", field, called))
    }
    units <- unlist(lapply(Filter(function(part) !identical(part, quote(expr = )), as.list(x)[-1]), unit_in))
    if (!called %in% c("(", "I", "+", "-", "<", ">", "<=", ">=", "==", "!=") || !length(units)) return(NULL)
    if (length(unique(units)) > 1) {
      input_error(sprintf("%s has %s, which mixes %s and %s. Make a column of it.", field, deparse1(x), units[1], units[2]))
    }
    if (called == "-" && identical(unname(units), c("secs", "secs"))) {
      warn_in_r(sprintf("In %s, %s is counted in seconds, whatever unit R would choose.", field, deparse1(x)))
    }
    if (called %in% c("(", "I", "+", "-")) units[[1]]
  }
  # In the formula's own sums, + and - join terms.
  terms_in <- function(x) if (is.call(x) && deparse1(x[[1]]) %in% c("~", "+", "-", "(")) lapply(as.list(x)[-1], terms_in) else unit_in(x)
  terms_in(formula)
}

# A date or a time crosses to Python as a count of these.
time_unit <- function(x) {
  if (inherits(x, "Date")) "days" else if (inherits(x, "POSIXt")) "secs" else if (inherits(x, "difftime")) units(x)
}

time_kind <- function(x) if (inherits(x, "difftime")) units(x) else if (inherits(x, "POSIXt")) "POSIXct" else if (inherits(x, "Date")) "Date" else "plain"

# New values of the moderators, in the units that the fit's had.
in_fitted_units <- function(newdata, kinds) {
  for (name in intersect(names(kinds), names(newdata))) {
    is_span <- !kinds[[name]] %in% c("Date", "POSIXct", "plain")
    if (is_span && inherits(newdata[[name]], "difftime")) {
      units(newdata[[name]]) <- kinds[[name]]
    } else if (time_kind(newdata[[name]]) != kinds[[name]]) {
      held <- if (is_span) "a difftime" else if (kinds[[name]] == "plain") "no date or time" else paste("a", kinds[[name]])
      input_error(sprintf("newdata has %s as %s, but in the fit it was %s. Give it the same way.", name, class(newdata[[name]])[1], held))
    }
  }
  newdata
}
