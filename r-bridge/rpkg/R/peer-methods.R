# R's own generics on the drop-ins' results. They speak of the effect's terms, as for mrt_fit.

#' @exportS3Method generics::tidy
tidy.wcls_fit <- function(x, ...) tidy.mrt_fit(fit_behind(x), ...)

#' @exportS3Method generics::glance
glance.wcls_fit <- function(x, ...) glance.mrt_fit(fit_behind(x), ...)

#' @export
confint.wcls_fit <- function(object, parm, level = NULL, ...) confint.mrt_fit(fit_behind(object), parm, level, ...)

#' @exportS3Method generics::tidy
tidy.emee_fit <- function(x, ...) tidy.mrt_fit(fit_behind(x), ...)

#' @exportS3Method generics::glance
glance.emee_fit <- function(x, ...) glance.mrt_fit(fit_behind(x), ...)

#' @export
confint.emee_fit <- function(object, parm, level = NULL, ...) confint.mrt_fit(fit_behind(object), parm, level, ...)

#' @exportS3Method generics::tidy
tidy.dcee_fit <- function(x, ...) tidy.mrt_fit(fit_behind(x), ...)

#' @exportS3Method generics::glance
glance.dcee_fit <- function(x, ...) glance.mrt_fit(fit_behind(x), ...)

#' @export
confint.dcee_fit <- function(object, parm, level = NULL, ...) confint.mrt_fit(fit_behind(object), parm, level, ...)

#' @exportS3Method generics::tidy
tidy.mcee_fit <- function(x, ...) tidy.mrt_fit(fit_behind(x), ...)

#' @exportS3Method generics::glance
glance.mcee_fit <- function(x, ...) glance.mrt_fit(fit_behind(x), ...)

#' @export
confint.mcee_fit <- function(object, parm, level = NULL, ...) confint.mrt_fit(fit_behind(object), parm, level, ...)

# A wcls_fit has glm's classes, whose methods would fail on it, or answer another question.

#' @export
predict.wcls_fit <- function(object, ...) {
  input_error("predict does not cover a wcls_fit. Use fitted(), or mrt_fit() and predict for the effect at new values.")
}

#' @export
anova.wcls_fit <- function(object, ...) {
  do.call(anova.mrt_fit, lapply(list(object, ...), function(each) if (inherits(each, "wcls_fit")) fit_behind(each) else each))
}

#' @export
df.residual.wcls_fit <- function(object, ...) df.residual.mrt_fit(fit_behind(object), ...)

#' @export
df.residual.emee_fit <- df.residual.wcls_fit

#' @exportS3Method multcomp::modelparm
modelparm.wcls_fit <- modelparm.mrt_fit

#' @exportS3Method emmeans::recover_data
recover_data.wcls_fit <- function(object, ...) recover_data.mrt_fit(fit_behind(object), ...)

#' @exportS3Method emmeans::emm_basis
emm_basis.wcls_fit <- function(object, ...) emm_basis.mrt_fit(fit_behind(object), ...)

#' @exportS3Method emmeans::recover_data
recover_data.emee_fit <- recover_data.wcls_fit

#' @exportS3Method emmeans::emm_basis
emm_basis.emee_fit <- emm_basis.wcls_fit
