simplex[paper * n_max + 1] steps;
vector<lower=0>[2 * paper] shape_excess;
vector[knots] walk_z;
vector[scaled] scale_z;
vector<lower=0, upper=1>[blanks > 0] false_alarm;
