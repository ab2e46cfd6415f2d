vector[n_max] p;  // the chance of detecting 1..n_max photons
if (paper) {
  p = cumulative_sum(steps[1 : n_max]);
} else {
  p = 1 - exp(-cumulative_sum(square(fmax(walk[ : , 1 : knots] * walk_z, 0))));
}
