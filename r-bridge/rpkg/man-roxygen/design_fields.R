# Written by document.py from the fields' declarations.
#' @param days Length of the trial in days. It is at least 1.
#' @param per_day Decision times a day. It is at least 1.
#' @param prob Probability of treatment when available. It is above 0 and below 1.
#' @param availability Probability of being available. It is at least 0 and at most 1.
#' @param effect The effect to detect: in SDs, in the outcome's units if outcome_sd is given, or a
#'   log ratio.
#' @param effect_terms p, the polynomial terms for the effect. By default it follows the shape. It
#'   is at least 1 and at most 50.
#' @param control_terms q, the polynomial terms for the mean. By default 3. It is at least 1 and at
#'   most 50.
#' @param effect_basis The effect's terms, with a row a day or a decision, in place of the
#'   polynomial; or ramp, for a line that levels off at the effect's peak_day.
#' @param control_basis The mean's terms, with a row a day or a decision, in place of the
#'   polynomial.
#' @param alpha Level of the test. It is above 0 and below 1.
#' @param outcome_sd The outcome's SD, to give effects in its own units. It is above 0.
#' @param outcome_type The kind of outcome. Either continuous or binary or count.
#' @param base_rate Without treatment, a binary outcome's success rate or the mean count. It is
#'   above 0.
#' @param relative_risk The effect as a ratio, in place of its logarithm. It is above 0.
#' @param arms Several kinds of prompt by name, each with its effect, and perhaps prob and
#'   start_day.
#' @param contrast What to test among arms or states: 'walk vs stand', weights by name, or a matrix
#'   with a column for each. By default, the effect of every one.
#' @param hypothesis What to test of the effect. Either curve or average or moderation or trend.
#' @param adaptive In place of prob: prob_min and prob_max, within which each person's learner
#'   chooses, and numerator_prob (0.5), to which the analysis weights.
#' @param states Contexts or subgroups by name. Each may have a prob, effect, availability, sd (a
#'   multiple of the planned one) and starting share.
#' @param transition With states, each one's chances of the next; or a number from 0 (a fresh state
#'   at each decision) to 1 (fixed at baseline).
#' @param dispersion A count's negative binomial k, in variance = mean + k mean^2. Left out, 0. It
#'   is at least 0.
#' @param zero_inflation A count's share of structural zeros, which base_rate includes. Left out, 0.
#'   It is at least 0 and below 1.
#' @param cluster_size People in each cluster, such as a site. It is at least 1.
#' @param alternative For a test of one quantity, the side of the margin to look on. Either two-
#'   sided or greater or less.
#' @param margin That quantity's value under the null hypothesis, in the effect's units (a
#'   logarithm, for a ratio). A negative one, with greater, tests non-inferiority.
#' @param lockout Decisions of the same day that are closed after a prompt. It is at least 0.
#' @param max_per_day The most prompts in a day; the rest of it is closed. It is at least 1.
#' @param moderator A number, of mean 0 and SD 1, that the effect follows: its slope, in the
#'   effect's units, and its icc, from 0 (fresh at each decision) to 1 (a baseline score).
#' @param risk_difference A binary effect as the change in the success rate. It is above -1 and
#'   below 1.
#' @param odds_ratio A binary effect as an odds ratio. It is above 0.
