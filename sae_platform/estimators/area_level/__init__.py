"""Models of one direct estimate for each area: Fay-Herriot, its relatives, and the binomial model."""
