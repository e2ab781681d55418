"""Direct estimates from a sample, their variances, and the smoothing of those variances."""
