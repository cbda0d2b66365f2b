"""What the counts show with no model of the epidemic: trend, noise, zeros and outliers."""
