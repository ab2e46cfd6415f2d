// Each photon at the cornea gets through with probability eta, and p is the retina's response to those that do.
functions {
  #include parts/functions.stan
}
data {
  #include parts/data.stan
  vector<lower=0>[2] eta_prior;
  matrix[photons + 1, n_max + 1] ways;  // n choose k
}
transformed data {
  vector[photons + 1] sent = linspaced_vector(photons + 1, 0, photons);
  vector[n_max + 1] arrived = linspaced_vector(n_max + 1, 0, n_max);
}
parameters {
  #include parts/parameters.stan
  real<lower=0, upper=1> eta;
}
transformed parameters {
  #include parts/curve.stan
  vector[cells] chance;
  {
    // The binomial's two factors are kept apart, so that the matrix is constant.
    vector[photons + 1] miss_n = exp(sent * log1m(eta)) .* (ways * (exp(arrived * logit(eta)) .* append_row(1, 1 - p)));
    chance = success(cell_miss(rho, rho_low, rho_high, miss_n, scale_z), guess, false_alarm);
  }
}
model {
  #include parts/priors.stan
  eta ~ beta(eta_prior[1], eta_prior[2]);
  successes ~ binomial(trials, chance);
}
