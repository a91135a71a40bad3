# Written by document.py from the fields' declarations.
#' @param effect The true effect, in the units of the design's; with arms or states, one for each by
#'   name.
#' @param availability The true probability of being available. It is at least 0 and at most 1.
#' @param mean The mean outcome; or, where the design has a base_rate, the true one.
#' @param errors The errors' kind: normal, t (with df), exponential, or ar (with order and phi).
#' @param sd The SD pooled over arms, as a multiple of the planned one. It is above 0.
#' @param sd_ratio Treated SD over untreated SD. It is above 0.
#' @param effect_sd SD of the effect between people, in the effect's units. It is at least 0.
#' @param dropout Share gone by the last day, at an even rate. It is at least 0 and below 1.
#' @param missing Share of outcomes lost at random. It is at least 0 and below 1.
#' @param eta Availability gains eta times C.
#' @param eta1 Availability gains eta1 times C times its planned value.
#' @param eta2 Availability gains eta2 times the mean of the last five errors (cut at -1 and 1)
#'   times its planned value.
#' @param gamma1 The outcome gains gamma1 times C planned SDs.
#' @param gamma2 The effect is multiplied by 1 + gamma2 times C.
#' @param effect_sd_standardized Whether effect_sd is in SDs even where the design has outcome_sd,
#'   as a pilot's is. Replacing effect_sd turns it off.
#' @param learner What chooses adaptive probabilities: thompson (with prior_sd, 0.5), or your own
#'   function(history, day). Left out, always the worse bound.
#' @param icc A binary outcome's share of latent variance that lies between people. It is at least 0
#'   and below 1.
#' @param rate_cv A count's coefficient of variation between people's own rates. It is at least 0.
#' @param cluster_sd SD of the effect between clusters, in the effect's units. It is at least 0.
#' @param dropout_day The day by which dropout is reached, if not the last. People go on leaving at
#'   that rate until none are left. It is at least 2.
#' @param slope The true slope of the effect on the design's moderator.
#' @param pilot A pilot whose own people are resampled, with their noise, gaps and availability.
#'   from_pilot makes such a truth.
