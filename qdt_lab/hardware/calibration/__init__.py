"""From the power meter's reading to the mean photon number at the cornea, by measurement, with an error budget."""
