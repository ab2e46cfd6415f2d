// The chance that a flash goes unseen, from its values at calibration scale errors of -1, 0 and +1 standard deviations.
vector at_scale(vector low, vector middle, vector high, real z) {
  return exp((1 - z * z) * log(middle) + z * (z - 1) / 2 * log(low) + z * (z + 1) / 2 * log(high));
}

// The same for each cell, given the chance of missing exactly 0, 1, 2, ... photons. More photons are always seen.
vector cell_miss(matrix rho, matrix rho_low, matrix rho_high, vector miss_n, vector scale_z) {
  if (rows(scale_z) == 0) {
    return rho * miss_n;
  }
  return at_scale(rho_low * miss_n, rho * miss_n, rho_high * miss_n, scale_z[1]);
}

// The chance of a right answer (2IFC) or a yes: what is missed is guessed.
vector success(vector miss, real guess, vector false_alarm) {
  if (rows(false_alarm) == 0) {
    return 1 - (1 - guess) * miss;
  }
  return 1 - (1 - false_alarm[1]) * miss;
}
