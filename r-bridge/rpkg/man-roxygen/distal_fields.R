# Written by document.py from the fields' declarations.
#' @param id Column of people's ids.
#' @param outcome Column of outcomes, or an expression such as log(steps + 0.5).
#' @param treatment Column of treatments: 0/1, or names.
#' @param prob Probability of treatment: a number or a column.
#' @param availability Column of 0/1. Left out, everyone is always available.
#' @param controls R formula for the outcome's mean.
#' @param reference The level of treatment that means no treatment.
#' @param time Column that numbers each person's decisions. Where it is needed, by default decision,
#'   or else day.
#' @param moderators R formula for the effect. With mediation it may follow time alone.
#' @param outcome_model How the controls predict the outcome: none, linear, or a regressor of your
#'   own.
#' @param time_weight Column of how much each decision counts. It should follow from the time.
#' @param folds Cross-fit the outcome model on this many groups of people. By default 5 for a
#'   regressor of your own, and a linear model is not cross-fitted.
#' @param seed Seed for the folds and the regressor.
#' @param correction Use Mancl and DeRouen's small-sample sandwich.
#' @param mediator Column of the mediator, measured after each decision.
#' @param times Count only the decisions at these times.
