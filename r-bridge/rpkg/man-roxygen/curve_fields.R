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
#' @param span The share of the times that each point is smoothed over. It is above 0 and at most 1.
#' @param degree The smoother's degree. It is at least 0 and at most 2.
#' @param smooth Smooth over time. Without it, each time stands alone.
#' @param replicates Resamples of people, for the limits. It is at least 0.
#' @param seed Seed for the resamples.
#' @param level Level of the limits. It is above 0 and below 1.
