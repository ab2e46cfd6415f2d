if (paper) {
  // Sorted draws from a beta distribution: its density on the ordered region, which the simplex covers evenly.
  shape_excess ~ normal(0, shape_sd);
  p ~ beta(1 + shape_excess[1], 1 + shape_excess[2]);
} else {
  walk_z ~ std_normal();
}
if (scaled) {
  scale_z ~ std_normal();
}
if (blanks > 0) {
  blank_yeses ~ binomial(blanks, false_alarm[1]);
}
