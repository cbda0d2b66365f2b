"""What other counts and covariates add to the renewal model, and what it then says about them."""
